"""From ordinary sentences to the tokens that a model knows, and back."""
