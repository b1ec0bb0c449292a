"""The parts of the `Adaptive` stage, which judges each second against the recording's own past."""
