"""From a command line or a dictionary to one typed config. Nothing here imports torch."""
