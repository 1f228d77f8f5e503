"""Reading BagIt, METS and OAI-ORE, and comparing what they list with what is there."""
