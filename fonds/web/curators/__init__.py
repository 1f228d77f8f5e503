"""Pages for those who put things in, describe them and share them."""
