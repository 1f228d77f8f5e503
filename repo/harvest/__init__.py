"""Objects as harvesters get them: in the order in which they changed, with their sets."""
