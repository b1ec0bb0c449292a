defaults:
  - _self_
  - job
  - data: simulated
  - trainer: default
  - logger: csv
  - experiment: null

checkpoint: null
# Unset: the name of the run that wrote the checkpoint.
name: null
