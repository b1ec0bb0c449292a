# @package _global_
# Networks train on the EEG as it is.
augment: null
