# The TUH EEG Seizure Corpus, releases 1.5 and 2.
defaults:
  - /data_common@_here_
  - _self_

layout: tusz
