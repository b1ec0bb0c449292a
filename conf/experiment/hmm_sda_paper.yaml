# @package _global_
# HMM/SdA with the published schedule: every epoch is run, and the last is kept.
defaults:
  - override /model: hmm_sda
  - override /optimizer: sgd

model:
  hmm:
    tolerance: 0.0
  sda:
    pretrain:
      max_epochs: 150
      patience: null
    fit:
      max_epochs: 300
      patience: null
      average_weights: false
optimizer:
  lr: 0.1
  decay: 0.0
trainer:
  gradient_clip_val: null
