# The keys that every config in data/ has.
root: null
# For data=mixture: the corpora, such as [DIR,DIR,m.csv], and the name of one to hold out whole.
sources: null
test_source: null
cache: data/cache
# Classes of your own, for a manifest, such as [wake,n2,rem]. Unset: the corpus's.
classes: null
# Which of those the time that no row covers has. Unset: it is neither learned nor scored.
background: null
# spans or recordings, for classes of your own. Unset: spans if the manifest gives any times.
task: null
# Test on this fold of patients. Unset: the corpus's own split.
fold: null
# For evaluation: train, val, test or all. Unset: test, or all where there is no test split.
split: null
# tcp, double_banana or average. Unset: tcp, or the checkpoint's.
montage: null
# Such as [T5-O1] or [C3-AVG]. Unset: all of the montage, or a file's own if it gives none of those.
pairs: null
# Channel labels to replace, such as {Ch1:Fp1,Ch2:F7}.
rename: null
# The cap whose numbered contacts the channels are, such as GSN-HydroCel-129 or biosemi128.
cap: null
# The true unit of every channel, where the headers are wrong: nV, uV, mV or V.
unit: null
# stop: list every bad file, and end before training. skip: go on without them.
on_error: stop
# The share of training patients held out, where the corpus names none for validation.
val_share: 0.2
# Seeds the folds, the validation patients and the simulator, apart from the model's seed.
seed: 0
# Loader processes.
workers: 0
