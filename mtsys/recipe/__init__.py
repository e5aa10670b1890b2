"""Recipes: their keys, reading them, and resolving them into systems whose every value is explicit."""
