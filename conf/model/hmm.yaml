# The first pass alone: each second is classified by itself, as the mean over its pairs.
defaults:
  - /stage/hmm@hmm
  - _self_

stages: [hmm, pool]
pool:
  _target_: eegnet.systems.PairMean
  # For the six events: how many pairs count, taking those that look least like background.
  event_pairs: 3
