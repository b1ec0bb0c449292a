# @package _global_
# Normal or abnormal: a forest on every pair's power in five bands, over the first minute.
defaults:
  - override /data: simulated_abnormal
  - override /features: waveform

# Nothing stops early, so the validation patients can be learned from too.
refit: true
model:
  _target_: eegnet.systems.RandomForest
  minutes: 1.0
  summarise: true
  components: null
  trees: 500
  leaf_recordings: 3
