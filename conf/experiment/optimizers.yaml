# @package _global_
# CNN/LSTM under seven optimizers, each at its own default rate.
defaults:
  - /stage/cnn_lstm_as_published
  - override /model: cnn_lstm

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      optimizer: sgd,rmsprop,adagrad,adadelta,adam,adamax,nadam
