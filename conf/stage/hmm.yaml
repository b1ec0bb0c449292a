_target_: eegnet.systems.HmmScores
states: 3
mixtures: 8
topology: left_to_right # or full
variance_floor: 0.01
temperature: 10.0
iterations: 20
tolerance: 0.0001
# The most EEG that Baum-Welch is given, after the classes are balanced.
max_hours: 100.0
# Score with a compiled kernel. See docs/reference/hmm.md for what that needs.
compiled: false
