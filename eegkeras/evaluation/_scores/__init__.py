"""From predictions to scores, statistics and a verdict."""
