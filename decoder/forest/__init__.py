"""The forest that the search returns, and the algorithms that read it."""
