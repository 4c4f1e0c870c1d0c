"""The models of the driving study, with their environment and their scoring."""
