defaults:
  - lfcc
  - _self_

differential_energy: false
deltas: false
delta_deltas: false
