# @package _global_
# A baseline of Context-EEG: a neural network on raw fragments.
defaults:
  - /stage/fragments@model.fragments
  - /stage/mlp@model.nn
  - override /features: waveform

model:
  stages: [fragments, nn]
