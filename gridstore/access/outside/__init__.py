"""Accounts that an institution keeps: in a directory, at an OpenID provider, or in a list."""
