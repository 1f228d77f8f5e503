"""Roles on collections, closing them, and the snapshots that this publishes."""
