"""What every kernel and reader builds on."""
