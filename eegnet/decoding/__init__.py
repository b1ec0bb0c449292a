"""Turning a model's probabilities for each second into events.

Start at `decoder.Decoder`, which smooths, thresholds, merges and drops. `streaming` does the same
as the seconds arrive. `tuning` chooses a decoder on labelled recordings, `calibration` chooses a
threshold on seizure-free ones, and `evaluation` scores the result. `bigram` is a language model
that smooths the probabilities of several classes, and `peaks` picks what to show a reader.
"""
