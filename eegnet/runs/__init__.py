"""Whole pieces of work, each of which writes its results: training, evaluation and calibration.

Start with `train.py`, `evaluate.py` or `calibrate.py`. A job checks its data in `preparation.py`,
claims its folder in `job.py`, and gets a process for each device from `processes.py`.
"""
