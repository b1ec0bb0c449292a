# @package _global_
# A baseline of Context-EEG: an SVM on raw fragments.
defaults:
  - /stage/fragments@model.fragments
  - /stage/svm@model.svm
  - override /features: waveform

model:
  stages: [fragments, svm]
