"""The way from a line or a document as people write it to the tokens that a model knows, and the way back."""
