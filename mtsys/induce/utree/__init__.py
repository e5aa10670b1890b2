"""Unsupervised binary trees for string-to-tree translation (Zhai et al. 2013). `model.py` states the model."""
