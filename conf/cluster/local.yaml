# @package _global_
# The launcher of cluster=slurm, on this machine: all the jobs of a sweep run at once.
defaults:
  - override /hydra/launcher: submitit_local

resume: true
hydra:
  mode: MULTIRUN
  launcher:
    gpus_per_node: ${eegnet.local_gpus:${trainer.accelerator},${trainer.devices}}
    timeout_min: 1440
