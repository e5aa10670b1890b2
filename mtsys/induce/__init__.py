"""Inducers: each turns a corpus into derivations."""
