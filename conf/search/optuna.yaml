# @package _global_
# Optuna looks for the settings with the best val/auroc or, for classes of your own,
# val/balanced_accuracy. Give ranges like 'optimizer.lr=interval(1e-4,1e-2)'.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
