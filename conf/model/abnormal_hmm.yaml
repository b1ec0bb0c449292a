# @package _global_
# Normal or abnormal: the first minutes of one pair as a single sequence.
defaults:
  - /stage/sequence_hmm@model.hmm
  - override /data: simulated_abnormal

model:
  stages: [hmm]
data:
  pairs: [T5-O1]
