"""Grid and repository on two servers. Each calls the other over SOAP."""
