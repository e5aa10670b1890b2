"""CYK+ matching, cube pruning and k-best extraction."""
