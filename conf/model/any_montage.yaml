# @package _global_
# One checkpoint for any set of pairs.
defaults:
  - override /features: bands

# No stage stops early, so the validation patients can be learned from too.
refit: true
model:
  stages: [window, pairs, pool, trees, smoothing]
  window:
    _target_: eegnet.systems.RunningMoments
    window_s: 11
  pairs:
    _target_: eegnet.systems.PairOdds
    penalty: 0.003
    max_hours: 5.0
  pool:
    _target_: eegnet.systems.PairStatistics
  trees:
    _target_: eegnet.systems.TreesAndLine
    trees: 100
    leaf_s: 5
    penalty: 0.003
    line_share: 0.25
    max_hours: 25.0
  smoothing:
    _target_: eegnet.systems.Smoothing
    window_s: 41
