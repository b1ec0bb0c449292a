# For the six events: HMMs; three SdAs and the enhancer; the language model.
# experiment=three_pass_paper has the published sizes.
defaults:
  - /stage/hmm@hmm
  - /stage/pca@sdas.classifier.pca
  - /stage/sda@sdas.classifier.sda
  - /stage/detector@sdas.detectors.spsw
  - /stage/detector@sdas.detectors.eyem
  - /stage/language_model@language_model
  - _self_

stages: [hmm, rank, sdas, language_model]
rank:
  _target_: eegnet.systems.RankPairs
hmm:
  temperature: 20.0
language_model:
  grammar:
    weight: 0.1
sdas:
  _target_: eegnet.systems.Enhancer
  classifier:
    stages: [pca, sda]
    pca:
      components: 40
      whiten: true
    sda:
      window_s: 7
      pretrain:
        max_epochs: 5
      fit:
        stretches: 100
        stretch_s: 1
        max_epochs: 20
        patience: 5
  detectors:
    spsw:
      against: [eyem, artf, bckg]
    eyem:
      against: [bckg]
