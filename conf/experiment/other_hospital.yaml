# @package _global_
# For evaluate.py: all of another corpus, under the decoding that was tuned at home.
name: other hospital
data:
  split: all
