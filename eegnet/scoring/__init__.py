"""Metrics that compare predictions with labels. Nothing here imports torch.

Start at `scorecard.score_recording`, which runs every event scorer (`alarms`, `nedc`, `szcore`) on
one recording, and `scorecard.scorecard`, which pools the results. `event_files` does both for
files of events. `curves` counts at all thresholds at once, `epochs` and `confusion` score single
seconds, and `intervals` and `false_alarm_rates` give confidence intervals.
"""
