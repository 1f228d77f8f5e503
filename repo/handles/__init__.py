"""Handles: persistent identifiers, with records after EUDAT's profile."""
