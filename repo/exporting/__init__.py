"""A site, or parts of it, as an OCFL storage root."""
