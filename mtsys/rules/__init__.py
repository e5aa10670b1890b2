"""From derivations to a scored grammar."""
