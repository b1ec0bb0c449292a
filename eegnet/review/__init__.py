"""The page on which a person reads the EEG behind each detection."""
