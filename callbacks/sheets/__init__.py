"""Metadata from spreadsheets, by command and in landing zones."""
