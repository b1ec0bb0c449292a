# @package _global_
# Normal or abnormal: HMMs classify each second, and the seconds vote.
defaults:
  - /stage/hmm@model.hmm
  - override /data: simulated_abnormal

model:
  stages: [hmm, pool]
  hmm:
    mixtures: 3
  pool:
    _target_: eegnet.systems.PairMean
data:
  pairs: [T5-O1]
decoding:
  vote: true
