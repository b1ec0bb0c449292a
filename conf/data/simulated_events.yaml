# The six events, simulated and written as EDF+ files under data.cache.
defaults:
  - /data_common@_here_
  - _self_

layout: simulated_events
n_patients: 40
duration_s: 150
