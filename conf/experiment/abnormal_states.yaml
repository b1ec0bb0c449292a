# @package _global_
# The HMM with 1 to 4 Gaussians in each of 1 to 3 states.
defaults:
  - override /model: abnormal_hmm

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.hmm.mixtures: 1,2,3,4
      model.hmm.states: 1,2,3
