# @package _global_
# Context-EEG, its two halves and its six baselines.
name: ${eegnet.paper_name:${hydra:runtime.choices.model}}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: >-
        context_eeg_published,context_eeg_activations,context_eeg_vectors,fragment_svm,fragment_nn,
        fragment_downsampled_svm,fragment_downsampled_nn,fragment_pca_svm,fragment_pca_nn
