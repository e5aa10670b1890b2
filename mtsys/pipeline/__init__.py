"""The cached steps between a recipe and its results: declaring, planning, running, reading and publishing them."""
