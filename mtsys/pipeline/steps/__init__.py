"""The steps. In the order of the flow: `tokens`, `links`, `derivations`, `grammar`, `models` and `decoding`."""
