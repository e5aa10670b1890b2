"""Why a model translates a sentence as it does."""
