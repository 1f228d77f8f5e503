"""Packages: files that a description makes into one object."""
