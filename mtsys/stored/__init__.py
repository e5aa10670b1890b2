"""Finding, inspecting and converting the models that users have stored."""
