# @package _global_
# fragment_nn on 300 principal components, as many values as Context-EEG has.
defaults:
  - fragment_nn
  - /stage/pca@model.pca
  - _self_

model:
  stages: [fragments, pca, nn]
  pca:
    components: 300
    per_pair: true
    batch_size: 1500
    max_hours: 2.0
