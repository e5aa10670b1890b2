"""The Bayesian synchronous tree substitution grammar of Cohn and Blunsom (2009). `model.py` states the model."""
