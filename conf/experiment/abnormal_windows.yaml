# @package _global_
# The CNN on windows of 3 to 9 s.
defaults:
  - override /model: abnormal_cnn

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.window_s: 3,5,7,9
