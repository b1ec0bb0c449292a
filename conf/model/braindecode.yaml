# @package _global_
# One of braindecode's networks. It needs the extra of that name.
defaults:
  - /stage/fit@model.fit
  - override /features: waveform

name: ${model.name}
features:
  rate_hz: 128
model:
  _target_: eegnet.networks.Braindecode
  name: EEGNet
  window_s: 4
  # Further arguments of that class, such as +model.options.drop_prob=0.4.
  options: {}
  fit:
    stretches: 64
    stretch_s: 1
    max_epochs: 10
