defaults:
  - _self_
  - job
  - data: simulated
  - trainer: default
  - logger: csv

checkpoint: null
name: evaluation
