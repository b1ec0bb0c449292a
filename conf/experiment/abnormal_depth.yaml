# @package _global_
# The CNN with one to four blocks.
defaults:
  - override /model: abnormal_cnn

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.channels: "[16],[16,32],[16,32,64],[16,32,64,128]"
