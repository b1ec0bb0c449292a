defaults:
  - /stage/pca@pca
  - /stage/lstm@lstm
  - _self_

stages: [pca, lstm]
pca:
  components: 25
  window_s: 7
  batch_size: 50
lstm:
  window_s: 15
  size: 128
