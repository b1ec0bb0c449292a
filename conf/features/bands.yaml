# 18 measures of strength, shape and rhythm below 30 Hz, once a second.
kind: bands
