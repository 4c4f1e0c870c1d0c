"""Whose each recording is, and what a participants table says of them."""
