"""The Oxford Common File Layout: reading any producer's objects, and writing a storage root."""
