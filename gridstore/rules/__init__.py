"""Policy as rules: where they are enforced, what they can call, and the languages they are in."""
