name: adagrad
lr: 0.01
decay: 0.0001
weight_decay: 0.0
