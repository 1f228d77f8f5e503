"""Full-text search over names, metadata and content."""
