# The recurrent convolutional network. experiment=cnn_lstm_paper trains it as published.
defaults:
  - /stage/fit@fit
  - _self_

_target_: eegnet.networks.CnnLstm
window_s: 21
channels: [16, 32, 64]
time_channels: 16
time_pool: 8
lstm_sizes: [128, 256]
activation: elu # linear, tanh, sigmoid, softsign, relu or elu
dropout: 0.1
noise: 0.1

fit:
  stretches: 8
  stretch_s: 16
  max_epochs: 20
  patience: 10
  shuffle_pairs: true
