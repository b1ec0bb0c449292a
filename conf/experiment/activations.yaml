# @package _global_
# CNN/LSTM with six activations.
defaults:
  - cnn_lstm_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.activation: linear,tanh,sigmoid,softsign,relu,elu
