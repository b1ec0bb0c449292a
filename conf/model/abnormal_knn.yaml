# @package _global_
# Normal or abnormal: the nearest neighbours of one pair's first minute.
defaults:
  - override /data: simulated_abnormal

model:
  _target_: eegnet.systems.NearestNeighbours
  minutes: 1.0
  components: 86
  neighbours: 20
data:
  pairs: [T5-O1]
