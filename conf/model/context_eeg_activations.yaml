# @package _global_
# Context-EEG without the word vectors.
defaults:
  - context_eeg_published
  - _self_

model:
  stages: [fragments, dictionary, svm]
