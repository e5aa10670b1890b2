"""The engine, which takes lines of input through a finished model, and the values that it returns."""
