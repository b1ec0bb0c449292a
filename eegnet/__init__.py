"""From clinical EEG in EDF files to a trained, scored detector."""
