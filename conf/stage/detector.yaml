# A small SdA that looks for one brief kind of event.
defaults:
  - /stage/pca@model.pca
  - /stage/sda@model.sda
  - _self_

threshold: 0.8
model:
  stages: [pca, sda]
  pca:
    components: 40
    whiten: true
  sda:
    sizes: [100, 100, 100]
    window_s: 3
    pretrain:
      max_epochs: 5
    fit:
      stretches: 100
      stretch_s: 1
      max_epochs: 20
      patience: 5
      blend_last_class: true
