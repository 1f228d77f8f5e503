"""Keeping enough good copies of every file: replication, fixity, repair and disposal."""
