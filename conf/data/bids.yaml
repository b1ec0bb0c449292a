# SzCORE's BIDS layout. data.root is the folder that holds sub-01/, sub-02/ and so on.
defaults:
  - /data_common@_here_
  - _self_

layout: bids
# Further values of trial_type or eventType that mark a seizure.
seizure_texts: []
