# The CHB-MIT Scalp EEG Database.
defaults:
  - /data_common@_here_
  - _self_

layout: chbmit
root: data/chbmit
# Such as [chb01,chb03]. Unset: all.
patients: null
# Fetch what is missing from url into root.
download: false
url: https://physionet.org/files/chbmit/1.0.0/
