# Any files. data.root is a CSV file with the columns path, patient and label.
defaults:
  - /data_common@_here_
  - _self_

layout: manifest
# Further labels that mark a seizure, in the manifest or in the notes of a row labelled "annotations".
seizure_texts: []
