"""Corpus layouts, each read into the same list of entries. Nothing here imports torch."""
