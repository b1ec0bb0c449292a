# The control for hmm_sda: a projection of each second's features stands in for its 44 HMM scores.
defaults:
  - /stage/pca@projection
  - /stage/pca@pca
  - /stage/sda@sda
  - _self_

stages: [projection, pca, sda]
projection:
  components: 44
  batch_size: 200
pca:
  window_s: 41
