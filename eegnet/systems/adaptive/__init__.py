"""The parts of the `Adaptive` stage, which compares each second with the recording's baseline.

Start with `eegnet.systems.stages.adaptive`. `features` smooths the stored features and pools them
over pairs, `baseline` keeps their running median, and `ensemble` holds the boosted trees. These
learn from `training_samples`, for which `augmentation` makes altered copies of the EEG.
"""
