defaults:
  - lfcc
  - _self_

energy: false
differential_energy: false
deltas: false
delta_deltas: false
