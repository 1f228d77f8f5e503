"""The resource index: queries over the triples that a caller may read."""
