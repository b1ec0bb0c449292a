defaults:
  - /stage/hmm@hmm
  - /stage/pca@pca
  - /stage/lstm@lstm
  - _self_

stages: [hmm, pca, lstm]
lstm:
  offset_noise: 0.6
