# @package _global_
# fragment_svm on 300 samples, as many values as Context-EEG has.
defaults:
  - fragment_svm
  - _self_

features:
  rate_hz: 100
