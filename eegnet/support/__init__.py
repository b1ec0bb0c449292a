"""Utilities that know nothing of EEG: errors, files, settings, logging and distributed ranks.

Start at `errors.UserError`, which all bad input raises. `settings.build` checks a config against a
constructor, and `outputs.OutputFolder` guards the files that a command writes.
"""
