# Any files. data.root is a CSV file with the columns path, patient and label.
defaults:
  - /data_common@_here_
  - _self_

layout: manifest
# Further EDF+ annotation texts that mark a seizure, for rows labelled "annotations".
seizure_texts: []
