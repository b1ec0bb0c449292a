"""Waveforms at 250 Hz, the features computed from them, and their HDF5 store."""
