defaults:
  - /stage/hmm@hmm
  - /stage/pca@pca
  - /stage/sda@sda
  - /stage/language_model@language_model
  - _self_

stages: [hmm, pca, sda, language_model]
pca:
  window_s: 41
