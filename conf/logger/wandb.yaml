# Online if you are logged in, and otherwise offline. The CSV log is written as well.
kind: wandb
project: eegnet
entity: null
name: null
# Unset: the jobs of a sweep form a group.
group: null
tags: []
offline: false
