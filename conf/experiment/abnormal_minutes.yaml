# @package _global_
# The HMM on the first 5 to 25 minutes.
defaults:
  - override /model: abnormal_hmm

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.hmm.minutes: 5,10,15,20,25
