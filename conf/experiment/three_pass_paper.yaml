# @package _global_
# The three passes with the published sizes and schedules: every epoch is run, and the last is kept.
defaults:
  - override /model: three_pass
  - override /data: simulated_events
  - override /optimizer: sgd

model:
  stages: [hmm, sdas, language_model]
  hmm:
    tolerance: 0.0
  sdas:
    classifier:
      pca: {components: 20}
      sda:
        window_s: 41
        pretrain: {max_epochs: 150, patience: null}
        fit: {max_epochs: 300, patience: null, average_weights: false}
    detectors:
      spsw:
        threshold: 0.5
        model:
          pca: {components: 13, average_s: 3}
          sda:
            pretrain: {max_epochs: 200, patience: null}
            fit: {max_epochs: 800, patience: null, average_weights: false, lr: 0.2}
      eyem:
        threshold: 0.5
        model:
          pca: {components: 13, average_s: 3}
          sda:
            pretrain: {max_epochs: 200, patience: null}
            fit: {max_epochs: 100, patience: null, average_weights: false, lr: 0.2}
  language_model:
    table: paper
    grammar: {weight: 1.0}
optimizer:
  lr: 0.1
  decay: 0.0
trainer:
  gradient_clip_val: null
