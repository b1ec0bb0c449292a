# Online if you are logged in, and otherwise offline. The CSV log is written as well.
kind: wandb
project: eegnet
entity: null
name: null
# Unset: the jobs of a sweep form a group.
group: null
tags: []
offline: false
# Also send what can identify a patient: the tables and plots by patient or recording, the paths
# and ids among the settings, and W&B's own record of the command and the machine.
patient_data: false
