# What train.yaml and evaluate.yaml share.
defaults:
  - override /hydra/job_logging: none

seed: 0
# Replace the results that are already in the job's folder.
overwrite: false
plots: true
# Write events in TUH's csv_bi too.
csv_bi: false
# Let a checkpoint import a network that is not eegnet's own.
trust_code: false

decoding:
  # What training tunes for: f1, or sensitivity under false_alarms_per_24h.
  target: f1
  false_alarms_per_24h: null
  # Settings that flag more of the background than this are passed over.
  # Unset: 0.2 in training, and the checkpoint's in evaluation.
  max_background_share: null
  # Unset: tuned in training, and the checkpoint's in evaluation.
  smoothing_s: null
  threshold: null
  merge_gap_s: null
  min_duration_s: null
  # For whole recordings: true counts the seconds' votes, and false takes their mean probability.
  # Unset: false in training, and the checkpoint's in evaluation.
  vote: null

hydra:
  # The job saves its resolved config itself, once it knows that it replaces nothing unasked.
  output_subdir: null
  callbacks:
    outputs:
      _target_: eegnet.config.sweep_outputs.SweepOutputs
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
