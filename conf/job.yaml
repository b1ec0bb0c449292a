# What train.yaml and evaluate.yaml share.
defaults:
  - override /hydra/job_logging: none

seed: 0
# Replace the results that are already in the job's folder.
overwrite: false

hydra:
  # The job saves its resolved config itself, once it knows that it replaces nothing unasked.
  output_subdir: null
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  help:
    app_name: eegnet
    template: |
      Give settings as key=value. Add -m to sweep over values separated by commas.

      == Choices (group=option) ==
      $APP_CONFIG_GROUPS
      == Settings ==
      $CONFIG
