"""Pages for those who look for something, and read it."""
