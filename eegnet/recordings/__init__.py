"""Recordings, their channels and montages, and their annotations. Nothing here imports torch.

Start at `recording.open_recording`, which reads a file's `Header` through `formats`, maps its
channels to electrodes (`channels`, `electrodes`, `caps`) and derives the bipolar pairs (`montage`).
`event_files` and `label_files` read seizure events and hypnograms.
"""
