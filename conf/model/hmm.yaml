# The first pass alone: each second is judged by itself, as the mean over its pairs.
defaults:
  - /stage/hmm@hmm
  - _self_

stages: [hmm, pool]
pool:
  _target_: eegnet.systems.PairMean
