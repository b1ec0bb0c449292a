# 25 measures of amplitude, rhythm and shape from 1 to 27 Hz, once a second, for model=adaptive.
kind: signs
