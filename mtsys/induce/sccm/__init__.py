"""The synchronous constituent-context model (Duan, Zhang and Zhu 2014). `model.py` states the model."""
