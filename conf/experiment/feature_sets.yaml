# @package _global_
# The cepstra alone, then with Ef, Ed, deltas and delta-deltas added in turn.
defaults:
  - override /model: hmm
  - override /data: simulated_events

name: ${hydra:runtime.choices.features}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features: cepstra,cepstra_ef,cepstra_ef_ed,cepstra_ef_ed_deltas,lfcc
