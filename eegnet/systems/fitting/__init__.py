"""The machinery with which stages fit themselves: Lightning's trainers, callbacks and resuming.

Start with `FitContext` in `context.py`, which is what a stage's `fit` is given.
"""
