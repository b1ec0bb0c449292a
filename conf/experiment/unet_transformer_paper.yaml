# @package _global_
# SeizureTransformer's size, input and mix of windows (Wu et al. 2025).
defaults:
  - override /model: unet_transformer
  - override /optimizer: radam

data:
  montage: double_banana
features:
  rate_hz: 256
optimizer:
  lr: 0.0001
  decay: 0.0
  weight_decay: 0.00002
refit: false
model:
  bands: 0
  channels: [32, 64, 128, 256, 512]
  kernels: [11, 9, 7, 7, 5]
  pair_levels: 0
  residual_blocks: 7
  layers: 8
  heads: 4
  feedforward: 2048
  dropout: 0.1
  positions: true
  fit:
    mix: {edge: 1.0, inside: 0.7, background: 1.5}
    max_epochs: 100
    patience: 10
    average_weights: false
