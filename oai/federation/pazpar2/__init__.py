"""The web service protocol of Pazpar2."""
