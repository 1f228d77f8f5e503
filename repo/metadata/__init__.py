"""The datastreams whose content the repository understands: DC and the relations."""
