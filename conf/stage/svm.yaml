_target_: eegnet.systems.Svm
penalty: 1.0
# The most fragments that it is fitted on, which bounds its cost.
max_examples: 4000
