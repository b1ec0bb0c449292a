# Any other argument of Lightning's Trainer may be given too, as trainer.NAME=VALUE.
accelerator: auto
devices: 1
# Caps every stage. Unset: each stage's own limit.
max_epochs: null
gradient_clip_val: 1.0
num_sanity_val_steps: 0
log_every_n_steps: 50
