"""Forced decoding: the best derivation of a given translation, by synchronous parsing."""
