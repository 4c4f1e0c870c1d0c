"""Networks that tell open eyes from closed."""
