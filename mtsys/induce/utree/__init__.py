"""Unsupervised binary trees for string-to-tree translation (Zhai, Zhang, Zhou and Zong 2013)."""
