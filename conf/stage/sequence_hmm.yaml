_target_: eegnet.systems.SequenceHmm
# How much of the recording's start is read.
minutes: 10.0
states: 3
mixtures: 3
topology: left_to_right # or full
variance_floor: 0.01
temperature: 2.0
iterations: 20
tolerance: 0.0001
