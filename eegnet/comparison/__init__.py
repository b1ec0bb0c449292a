"""Finished runs, read back from their folders and set side by side. Nothing here imports torch.

Start at `compare.compare`, which does the work of `eegnet compare`. `saved_scores` writes and
reads scores.json, and `verdict` compares a fine-tuned model with the one that it started from.
"""
