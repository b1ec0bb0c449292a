defaults:
  - /stage/fit@fit
  - _self_

_target_: eegnet.networks.CnnMlp
window_s: 7
channels: [16, 32, 64]
dense_size: 512
activation: relu
dropout: 0.5
block_dropout: 0.0
noise: 0.0
fit:
  stretch_s: 2
  max_epochs: 10
  patience: 5
  shuffle_pairs: true
