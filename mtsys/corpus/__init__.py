"""The data types of a training corpus: text, word links and trees."""
