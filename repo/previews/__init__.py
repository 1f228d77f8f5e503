"""What can be shown of a file without downloading it: pictures, and excerpts of text."""
