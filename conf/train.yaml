defaults:
  - _self_
  - job
  - data: simulated
  - features: lfcc
  - optimizer: adam
  - augment: none
  - trainer: default
  - logger: csv
  # After the others, since a model may bring its own data, features and settings.
  - model: cnn_lstm
  - experiment: null
  - cluster: null
  - search: null

# Go on with the interrupted run in hydra.run.dir.
resume: false
# A checkpoint to go on from, or the word pretrained. It supplies the model and its features.
finetune: null
# Once validation is over, fit again with its patients among the training data.
refit: false
# Validate on every patient of train and val, in this many groups, and then fit on them all.
inner_folds: null
# What the run is called in tables and in W&B.
name: ${hydra:runtime.choices.model}
