"""What every family of models builds on. It knows no model."""
