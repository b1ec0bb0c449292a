# The signal itself, in µV, without its drift.
kind: waveform
rate_hz: 250
