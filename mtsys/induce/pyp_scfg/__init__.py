"""The Pitman-Yor synchronous grammar of Levenberg, Dyer and Blunsom (2012). `model.py` states the model."""
