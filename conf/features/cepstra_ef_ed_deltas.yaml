defaults:
  - lfcc
  - _self_

delta_deltas: false
