"""Training and experiments. The public interface is the mtsys command; these modules are internal."""
