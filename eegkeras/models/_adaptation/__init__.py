"""The subject adaptation network."""
