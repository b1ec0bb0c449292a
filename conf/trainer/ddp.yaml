# Every GPU of the machine. On a CPU, give the number of processes as trainer.devices.
defaults:
  - default

strategy: ddp
devices: auto
num_nodes: 1
