"""What runs in the capped child. The server imports nothing from here."""
