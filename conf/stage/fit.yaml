# How a network is trained.
loss: cross_entropy # or mse
# A batch is this many crops of this many labelled seconds.
stretches: 32
stretch_s: 4
max_epochs: 40
# Stop after this many epochs with no gain, and keep the best. null: run all, and keep the last.
patience: 10
average_weights: true
shuffle_pairs: false
blend_last_class: false
# Unset: optimizer.lr.
lr: null
