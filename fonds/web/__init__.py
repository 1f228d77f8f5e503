"""The pages for browsing and searching."""
