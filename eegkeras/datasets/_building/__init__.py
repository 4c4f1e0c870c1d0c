"""From recordings to stored examples: the build, its cache and its files."""
