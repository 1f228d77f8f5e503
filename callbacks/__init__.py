"""Keeps grid and repository in step: the callback one way, the forward the other."""
