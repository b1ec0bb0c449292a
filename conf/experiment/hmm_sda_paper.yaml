# @package _global_
# HMM/SdA with the published schedule. Early stopping may still end a phase.
defaults:
  - override /model: hmm_sda
  - override /optimizer: sgd

model:
  hmm:
    tolerance: 0.0
  sda:
    pretrain:
      max_epochs: 150
    fit:
      max_epochs: 300
      average_weights: false
optimizer:
  lr: 0.1
  decay: 0.0
trainer:
  gradient_clip_val: null
