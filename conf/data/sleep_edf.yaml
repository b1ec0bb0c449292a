# The Sleep-EDF Database Expanded. data.root holds sleep-cassette/, sleep-telemetry/ or their files.
defaults:
  - /data_common@_here_
  - _self_

layout: sleep_edf
# The minutes of wake to keep before the first sleep and after the last, often 30. Unset: all.
wake_margin_min: null
