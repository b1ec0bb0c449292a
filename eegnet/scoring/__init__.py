"""Figures that compare predictions with labels. Nothing here imports torch."""
