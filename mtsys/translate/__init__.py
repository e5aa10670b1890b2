"""From a line of input to its translations, with a finished model."""
