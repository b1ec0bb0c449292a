# @package _global_
# abnormal_hmm on the principal components of each second.
defaults:
  - /stage/pca@model.pca
  - /stage/sequence_hmm@model.hmm
  - override /data: simulated_abnormal

model:
  stages: [pca, hmm]
  pca:
    components: 86
    whiten: true
data:
  pairs: [T5-O1]
