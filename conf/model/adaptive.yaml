# @package _global_
# Seizures, found by comparison with each recording's running baseline. Any set of pairs.
defaults:
  - override /features: signs

# The threshold is set on every patient, out of fold.
inner_folds: 5
decoding:
  target: false_alarms
  smoothing_s: 11
  merge_gap_s: 10
  min_duration_s: 5
model:
  stages: [judge, verdict]
  judge:
    _target_: eegnet.systems.Adaptive
    # In each of the three sets.
    trees: 150
    # The most seconds that a set learns from, drawn from at most so many hours.
    rows: 40000
    max_hours: 40.0
  verdict:
    _target_: eegnet.systems.WholeRecording
