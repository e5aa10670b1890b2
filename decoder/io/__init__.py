"""Reading lines of text, writing files whole or not at all, and the versioned folders that are stored."""
