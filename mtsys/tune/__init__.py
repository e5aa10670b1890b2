"""Tuning the weights on a dev set."""
