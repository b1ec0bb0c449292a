"""The pages on which a person reads the EEG behind each detection, and marks it.

Start at `page` for the offline pages of `eegnet detect`, at `server` for `eegnet review`, and at
`marks` for the labels that a reader makes. `assets/` holds the templates and the JavaScript.
"""
