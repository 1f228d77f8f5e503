"""Bulk ingest: directories registered in place, archives, and transfers in parts."""
