"""A second pass over k-best lists, with models that are too wide for the search."""
