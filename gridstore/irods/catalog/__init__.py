"""Calls that ask the catalog, and calls that change AVUs."""
