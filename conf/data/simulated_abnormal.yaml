# Normal and abnormal recordings, simulated and written as EDF+ files under data.cache.
defaults:
  - /data_common@_here_
  - _self_

layout: simulated_abnormal
n_patients: 80
duration_s: 60
