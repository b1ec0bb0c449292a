# @package _global_
# One of braindecode's networks. It needs the extra of that name.
defaults:
  - /stage/fit@model.fit
  - override /features: waveform

name: ${model.name}
features:
  # Unset: that of the weights or of the class, or else 128.
  rate_hz: null
model:
  _target_: eegnet.networks.Braindecode
  name: EEGNet
  # Pretrained weights: a folder, a file, or a name on the Hugging Face hub.
  weights: null
  # Train the head alone.
  freeze_encoder: false
  # Unset: that of the weights or of the class, or else 4.
  window_s: null
  # corpus, z_score, percentile, V, mV, 100uV or uV. Unset: that of the weights, or else corpus.
  scaling: null
  # Further arguments of that class, such as +model.options.drop_prob=0.4.
  options: {}
  fit:
    stretches: 64
    stretch_s: 1
    max_epochs: 10
