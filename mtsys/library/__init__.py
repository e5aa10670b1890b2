"""The objects of the Python API: thin views of grammars, models, forests and samplers. Import them from `mtsys`."""
