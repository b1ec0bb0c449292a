# @package _global_
# CNN/LSTM as published.
defaults:
  - /stage/cnn_lstm_as_published
  - override /model: cnn_lstm
  - override /optimizer: adam

optimizer:
  lr: 0.0005
  decay: 0.0001
