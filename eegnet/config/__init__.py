"""From a command line or a dictionary to one typed, checked config.

Start with `schema.py`, which defines `TrainConfig` and `EvaluateConfig`. `composing.py` composes
the YAML files for a call from Python, and `launching.py` for a command or a sweep. Nothing here
imports torch.
"""
