"""What the two inducers of inversion transduction grammars (Wu 1997) share."""
