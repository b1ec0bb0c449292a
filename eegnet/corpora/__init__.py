"""Labelled corpora: finding their recordings, reading their labels and splitting their patients.

Start with `corpus.py`, which defines the `Corpus` that every reader in `layouts/` returns.
`settings.py` holds the `data` config, `readers.py` reads a run's corpora, `splits.py` divides their
patients, and `examples.py` checks the files and labels each second. Nothing here imports torch.
"""
