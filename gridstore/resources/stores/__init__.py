"""The kinds of storage, behind one interface."""
