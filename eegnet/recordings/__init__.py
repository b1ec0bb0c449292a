"""EDF files, electrodes, montages and annotations. Nothing here imports torch."""
