"""Language model estimation."""
