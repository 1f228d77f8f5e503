"""Limited access by link."""
