"""The REST interface of the Fedora Generic Search Service."""
