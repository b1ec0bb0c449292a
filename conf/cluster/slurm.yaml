# @package _global_
# Each job of a sweep becomes a Slurm job, which is queued again and resumed when it is pre-empted.
defaults:
  - override /hydra/launcher: submitit_slurm

resume: true
trainer:
  num_nodes: 1
hydra:
  mode: MULTIRUN
  launcher:
    nodes: ${trainer.num_nodes}
    tasks_per_node: ${eegnet.slurm_tasks:${trainer.devices},${.gpus_per_node}}
    # One for each device, and none with trainer.accelerator=cpu.
    gpus_per_node: ${eegnet.slurm_gpus:${trainer.accelerator},${trainer.devices}}
    cpus_per_task: 8
    mem_gb: 32
    timeout_min: 1440
    max_num_timeout: 10
