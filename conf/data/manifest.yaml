# Any files. data.root is a CSV file or an .xlsx workbook with the columns path, patient and label.
defaults:
  - /data_common@_here_
  - _self_

layout: manifest
# Further labels that mark a seizure, in the manifest or in the notes of a row labelled "annotations".
seizure_texts: []
# The seconds of an epoch in hypnograms that give no times. Unset: 30.
epoch_s: null
# What the numbers in hypnograms mean, such as {0:W,1:N1,2:N2,3:N3,5:REM,9:ignore}.
stage_codes: null
