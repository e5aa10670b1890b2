"""Where target trees come from: Penn brackets, dependency parses, word classes and binarisation."""
