# @package _global_
# Normal or abnormal: an SdA reads a window of HMM scores, and the windows vote.
defaults:
  - /stage/hmm@model.hmm
  - /stage/pca@model.pca
  - /stage/sda@model.sda
  - override /data: simulated_abnormal

model:
  stages: [hmm, pca, sda]
  hmm:
    mixtures: 3
  pca:
    window_s: 41
data:
  pairs: [T5-O1]
decoding:
  vote: true
