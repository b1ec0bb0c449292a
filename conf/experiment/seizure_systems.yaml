# @package _global_
# The six seizure detectors.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: hmm,hmm_sda,hmm_lstm,ipca_lstm,cnn_mlp,cnn_lstm
