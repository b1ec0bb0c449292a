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

# One more feature before the derivatives: iemg, mav, mmav, ssi, var, rms, v3, log, wl, aac, dasdv,
# mfl, myop, wamp, ttp or mdf.
extra: null
myop_threshold_uv: 20.0
wamp_threshold_uv: 10.0
