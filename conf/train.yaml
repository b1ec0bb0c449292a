defaults:
  - _self_
  - job
  - model: cnn_lstm
  - data: simulated
  - features: lfcc
  - optimizer: adam
  - trainer: default
  - logger: csv
  - experiment: null

# What the run is called in tables and in W&B.
name: ${hydra:runtime.choices.model}
