"""Finished runs, read back from their folders and set side by side. Nothing here imports torch."""
