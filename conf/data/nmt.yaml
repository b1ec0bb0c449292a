# The NMT Scalp EEG Dataset.
defaults:
  - /data_common@_here_
  - _self_

layout: nmt
