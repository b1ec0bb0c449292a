# @package _global_
# Context-EEG with words for a fragment's shape alone. Its level goes past them, to the SVM.
defaults:
  - context_eeg_published
  - _self_

model:
  dictionary:
    centred: true
    level_apart: true
    # On a small corpus the validation loss rises for a few epochs before it falls.
    fit: {max_epochs: 10, patience: null}
  vectors:
    level_apart: ${model.dictionary.level_apart}
    fit: {max_epochs: 10}
  svm:
    linear_last: ${model.dictionary.level_apart}
