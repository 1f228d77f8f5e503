"""Asking the catalog: GenQuery, find, and AVUs on users and resources."""
