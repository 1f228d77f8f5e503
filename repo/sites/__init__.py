"""Replication between sites: sending, receiving, and pulling back."""
