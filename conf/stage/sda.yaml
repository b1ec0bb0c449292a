defaults:
  - /stage/fit@fit
  - _self_

_target_: eegnet.systems.Sda
sizes: [800, 500, 300]
window_s: 1
pretrain:
  corruption: 0.3
  lr: 0.5
  stretches: 30
  stretch_s: 10
  max_epochs: 20
  patience: 3
fit:
  stretches: 25
