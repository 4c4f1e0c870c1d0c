"""The field's standard networks."""
