"""N-gram language models, as the search sees them."""
