"""The iRODS rule language, in its present form and its older ones."""
