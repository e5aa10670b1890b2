"""Bracketing ITGs by minimum description length (Saers and Wu 2013). `model.py` states the model."""
