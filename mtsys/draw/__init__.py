"""Pictures of derivations and charts, as SVG."""
