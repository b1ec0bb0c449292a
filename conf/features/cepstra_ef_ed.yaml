defaults:
  - lfcc
  - _self_

deltas: false
delta_deltas: false
