# @package _global_
# Normal or abnormal: the thesis's random forest, on every value of one pair's first minute.
defaults:
  - override /data: simulated_abnormal

model:
  _target_: eegnet.systems.RandomForest
  minutes: 1.0
  components: 86
  trees: 50
data:
  pairs: [T5-O1]
