"""The migrations, which bring what earlier releases stored up to date as it is loaded."""
