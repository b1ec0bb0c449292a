# @package _global_
# Context-EEG with the word vectors alone.
defaults:
  - context_eeg
  - _self_

model:
  vectors:
    keep_activations: false
