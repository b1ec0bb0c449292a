# Random changes to each stretch that a network trains on.
# The signal is multiplied or divided by up to this.
gain: 2.0
# White noise of up to this share of each pair's size.
noise: 0.2
# The chance that a pair is left out.
drop_pairs: 0.15
# The chance that left and right change places.
swap_sides: 0.5
# The most that the EEG moves against its labels.
shift_s: 0.5
# The largest shares of the stretch and of the spectrum that are blanked.
time_mask: 0.1
frequency_mask: 0.1
