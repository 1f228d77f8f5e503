"""The metadata formats of OAI-PMH."""
