# The keys that every config in data/ has.
root: null
cache: data/cache
# Test on this fold of patients. Unset: the corpus's own split.
fold: null
# For evaluation: train, val, test or all. Unset: test, or all where there is no test split.
split: null
# Such as [T5-O1]. Unset: the 22 pairs of the TCP montage.
pairs: null
# The share of training patients held out, where the corpus names none for validation.
val_share: 0.2
# Seeds the folds, the validation patients and the simulator, apart from the model's seed.
seed: 0
# Loader processes.
workers: 0
