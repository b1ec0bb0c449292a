"""Stored features and their labels, served to Lightning in batches.

Start with `datamodule.EegDataModule`. It reads crops of consecutive seconds from `clips.Clip`
objects, at the positions that `sampling` and `windows` choose. `scratch` caches a fitted stage's
output as clips for the next stage. Configs call a crop a "stretch".
"""
