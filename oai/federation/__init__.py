"""Searching this site and others at once."""
