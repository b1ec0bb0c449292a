# Simulated seizures, written as EDF+ files under data.cache.
defaults:
  - /data_common@_here_
  - _self_

layout: simulated
n_patients: 20
duration_s: 90
