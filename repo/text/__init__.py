"""Getting the text out of documents."""
