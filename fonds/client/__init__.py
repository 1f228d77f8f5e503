"""The Python client of the JSON API. The command line is built on it."""
