"""The HTTP server and the background worker."""
