_target_: eegnet.systems.LanguageModel
table: counted # or paper, for the six events
grammar:
  prior: 0.1
  prior_weight: 1.0
  decay: 0.2
  recording_weight: 0.1
  weight: 1.0
  window_s: 10
  rounds: 20
