# @package _global_
# Two sigmoids under a squared error, and none of our aids for small corpora.
model:
  fit:
    loss: mse
    max_epochs: 100
    shuffle_pairs: false
    average_weights: false
trainer:
  gradient_clip_val: null
