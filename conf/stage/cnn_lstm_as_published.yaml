# @package _global_
# Two sigmoids under a squared error, and none of our aids for small corpora.
model:
  fit:
    loss: mse
    # The paper gives no number of epochs for this network, and no early stopping.
    max_epochs: 100
    patience: null
    shuffle_pairs: false
    average_weights: false
trainer:
  gradient_clip_val: null
