"""Stored features and labels, served in batches."""
