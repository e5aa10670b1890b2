"""The generated Japanese-English corpus behind mtsys demo."""
