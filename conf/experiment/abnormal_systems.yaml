# @package _global_
# The seven systems for normal or abnormal.
name: ${eegnet.paper_name:${hydra:runtime.choices.model}}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: abnormal_knn,abnormal_forest_published,abnormal_hmm_pca,abnormal_hmm,abnormal_hmm_vote,abnormal_hmm_sda,abnormal_cnn
