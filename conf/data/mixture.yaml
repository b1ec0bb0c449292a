# Several corpora, balanced by source. data.sources lists their folders and manifests.
defaults:
  - /data_common@_here_
  - _self_

layout: mixture
# Further labels that mark a seizure, in the sources that are manifests or BIDS.
seizure_texts: []
