# The Siena Scalp EEG Database.
defaults:
  - /data_common@_here_
  - _self_

layout: siena
root: data/siena
# Such as [PN00,PN05]. Unset: all.
patients: null
# Fetch what is missing from url into root.
download: false
url: https://physionet.org/files/siena-scalp-eeg/1.0.0/
