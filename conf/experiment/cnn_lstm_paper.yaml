# @package _global_
# CNN/LSTM as published: two sigmoids under a squared error, and Adam with no gradient clipping.
defaults:
  - override /model: cnn_lstm
  - override /optimizer: adam

model:
  fit:
    loss: mse
    max_epochs: 100
    shuffle_pairs: false
    average_weights: false
optimizer:
  lr: 0.0005
  decay: 0.0001
trainer:
  gradient_clip_val: null
