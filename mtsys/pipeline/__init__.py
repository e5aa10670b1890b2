"""Recipes, and the cached steps that run them."""
