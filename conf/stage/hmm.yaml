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
# Use torch.compile in scoring. It takes half a minute, and gains little on a CPU.
compiled: false
