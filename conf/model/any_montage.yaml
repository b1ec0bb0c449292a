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
    _target_: eegnet.systems.TreesAndLogistic
    trees: 100
    leaf_s: 5
    penalty: 0.003
    logistic_share: 0.25
    max_hours: 25.0
  smoothing:
    _target_: eegnet.systems.Smoothing
    # For seizures and abnormal recordings.
    window_s: 41
    # For any other classes. Long states, such as sleep stages, gain by 31 or so.
    mean_s: 1
