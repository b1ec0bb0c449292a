# @package _global_
# fragment_svm on 300 principal components, as many values as Context-EEG has.
defaults:
  - fragment_svm
  - /stage/pca@model.pca
  - _self_

model:
  stages: [fragments, pca, svm]
  pca:
    components: 300
    per_pair: true
    batch_size: 1500
    max_hours: 2.0
