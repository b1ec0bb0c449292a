name: adadelta
lr: 1.0
decay: 0.0001
weight_decay: 0.0
