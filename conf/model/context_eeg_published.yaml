# @package _global_
# Fragments, their activations of learned words, vectors from the words' context, and an SVM.
defaults:
  - /stage/fragments@model.fragments
  - /stage/svm@model.svm
  - override /features: waveform

model:
  stages: [fragments, dictionary, vectors, svm]
  dictionary:
    _target_: eegnet.systems.Dictionary
    words: 250
    hidden: 500
    sparsity: 0.05
    sparsity_weight: 3.0
    noise: 2.0
    centred: false
    # An epoch draws at most max_hours, in batches of about this many fragments.
    fit: {lr: 0.002, fragments: 256, max_hours: 2.0, max_epochs: 20, patience: 3}
  vectors:
    _target_: eegnet.systems.WordVectors
    size: 50
    neighbours: 2
    keep_activations: true
    fit: {lr: 0.02, fragments: 1024, max_hours: 2.0, max_epochs: 30, patience: 6}
