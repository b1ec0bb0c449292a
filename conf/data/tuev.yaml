# The TUH EEG Events Corpus.
defaults:
  - /data_common@_here_
  - _self_

layout: tuev
