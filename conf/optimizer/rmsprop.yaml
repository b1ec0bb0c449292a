name: rmsprop
lr: 0.001
decay: 0.0001
weight_decay: 0.0
alpha: 0.9
