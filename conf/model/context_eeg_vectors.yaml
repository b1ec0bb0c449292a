# @package _global_
# Context-EEG with the word vectors alone.
defaults:
  - context_eeg_published
  - _self_

model:
  vectors:
    keep_activations: false
