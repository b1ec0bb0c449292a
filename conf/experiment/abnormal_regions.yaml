# @package _global_
# The CNN on regions I to IV of the scalp.
defaults:
  - override /model: abnormal_cnn

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data.pairs: >-
        [FP1-F7,FP1-F3,FP2-F4,FP2-F8],[T3-C3,C3-CZ,CZ-C4,C4-T4],
        [T3-T5,C3-P3,C4-P4,T4-T6],[T5-O1,P3-O1,P4-O2,T6-O2]
