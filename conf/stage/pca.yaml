_target_: eegnet.systems.Pca
components: 20
window_s: 1
average_s: 1
whiten: false
per_pair: false
batch_size: 500
# The most EEG that is streamed through the fit, after the classes are balanced.
max_hours: 10.0
