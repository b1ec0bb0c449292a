# 18 measures of strength, shape and rhythm below 30 Hz, once a second, and a mark for flat seconds.
kind: bands
