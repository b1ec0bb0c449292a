# @package _global_
# Context-EEG without the word vectors.
defaults:
  - context_eeg
  - _self_

model:
  stages: [fragments, dictionary, svm]
