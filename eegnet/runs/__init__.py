"""Whole pieces of work, such as training or detecting, each of which fills a folder."""
