"""Errors, files, tables, settings and progress. Nothing here knows of EEG."""
