# @package _global_
# Every second of a 60 s window in one pass. experiment=unet_transformer_paper has the published size.
defaults:
  - /stage/fit@model.fit
  - override /features: waveform

features:
  rate_hz: 64
# It does not stop early, so the validation patients can be learned from too.
refit: true
model:
  _target_: eegnet.networks.UnetTransformer
  # Fixed filters from 1.5 to 26 Hz, whose envelopes the first level reads. 0: the input as it is.
  bands: 12
  # In training, how far each window's envelopes are raised, lowered and tilted at random.
  offset_noise: 0.3
  # For each level of the U.
  channels: [16, 24, 32, 32]
  kernels: [3, 5, 5, 5]
  # So many levels see one pair at a time. 0: the pairs are the first level's channels.
  pair_levels: 3
  residual_blocks: 1
  # The transformer.
  layers: 1
  heads: 4
  feedforward: 64
  dropout: 0.1
  # Tell it where in the window each step is.
  positions: false
  fit:
    # The window, and how often another starts in detection.
    stretch_s: 60
    hop_s: 20
    stretches: 8
    # Training windows that hold a change of class, a rarer class alone, and the commonest alone.
    mix: {edge: 1.0, inside: 1.0, background: 1.0}
    max_epochs: 16
    patience: null
