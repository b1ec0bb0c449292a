# @package _global_
# Normal or abnormal: a CNN classifies the 7 s around each second, and those windows vote.
defaults:
  - /stage/fit@model.fit
  - override /data: simulated_abnormal

model:
  _target_: eegnet.networks.CnnMlp
  window_s: 7
  channels: [16, 32, 64]
  dense_size: 512
  activation: relu
  block_dropout: 0.25
  dropout: 0.5
  noise: 0.0
  fit:
    stretch_s: 1
    max_epochs: 8
    patience: 4
decoding:
  vote: true
