"""Bracketing ITGs by minimum description length (Saers and Wu 2013)."""
