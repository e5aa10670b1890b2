"""The runtime: grammar + language model + weights -> translations. Internal to the mtsys command."""
