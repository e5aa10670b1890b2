"""Generated corpora: the demo's, and the synthetic data of the papers."""
