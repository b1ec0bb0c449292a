# @package _global_
# Context-EEG with dictionaries of 50 to 500 words.
defaults:
  - override /model: context_eeg_published

name: ${eegnet.paper_name:${hydra:runtime.choices.model}}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.dictionary.words: 50,150,250,400,500
