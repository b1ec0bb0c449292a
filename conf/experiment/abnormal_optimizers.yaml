# @package _global_
# The CNN under SGD and under Adam, without dropout.
defaults:
  - override /model: abnormal_cnn

model:
  dropout: 0.0
  block_dropout: 0.0
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      optimizer: sgd,adam
