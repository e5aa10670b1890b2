"""Recipes: their keys, reading them, and finding and reading the files that they name."""
