"""What all HTTP adapters share: callers, request bodies and downloads."""
