"""Finds what is wrong with a corpus that can be read."""
