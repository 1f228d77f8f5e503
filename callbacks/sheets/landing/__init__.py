"""Landing zones: collections whose folders are checked, annotated and moved, unattended."""
