# @package _global_
# fragment_nn on 300 samples, as many values as Context-EEG has.
defaults:
  - fragment_nn
  - _self_

features:
  rate_hz: 100
