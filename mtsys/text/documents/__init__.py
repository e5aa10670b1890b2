"""Whole files of which only the text is translated. `formats.py` is the front."""
