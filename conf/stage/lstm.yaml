defaults:
  - /stage/fit@fit
  - _self_

_target_: eegnet.networks.Lstm
window_s: 41
size: 32
dropout: 0.2
offset_noise: 0.0
