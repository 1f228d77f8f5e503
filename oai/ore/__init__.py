"""OAI-ORE 1.0: each object as an aggregation, with its resource maps."""
