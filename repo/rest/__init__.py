"""Fedora 3's REST API."""
