defaults:
  - /stage/fit@fit
  - _self_

_target_: eegnet.networks.Mlp
size: 250
activation: relu
dropout: 0.5
