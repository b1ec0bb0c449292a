# The TUH Abnormal EEG Corpus, releases 2 and 3.
defaults:
  - /data_common@_here_
  - _self_

layout: tuab
