# @package _global_
# The HMM on each single pair. A recording that lacks the pair is left out of that job.
defaults:
  - override /model: abnormal_hmm

data:
  on_error: skip
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data.pairs: >-
        [FP1-F7],[F7-T3],[T3-T5],[T5-O1],[FP2-F8],[F8-T4],[T4-T6],[T6-O2],
        [A1-T3],[T3-C3],[C3-CZ],[CZ-C4],[C4-T4],[T4-A2],
        [FP1-F3],[F3-C3],[C3-P3],[P3-O1],[FP2-F4],[F4-C4],[C4-P4],[P4-O2]
