"""The stages that systems are built from. Each public one is exported as `eegnet.systems.NAME`.

A stage's constructor arguments are its keys in a `model` config. `classifier.py` holds the stage
that trains any plain network, and `pooling.py` the simplest examples.
"""
