name: radam
lr: 0.001
decay: 0.0001
weight_decay: 0.0
