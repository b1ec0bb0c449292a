_target_: eegnet.systems.Fragments
window_s: 3
