# The papers' 26 features per frame.
kind: lfcc
cepstra: 7
energy: true
differential_energy: true
deltas: true
delta_deltas: true

# Left open by the papers.
filters: 16
fft_size: 64
max_hz: 80.0
