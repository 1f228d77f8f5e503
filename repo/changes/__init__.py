"""The record of changes: a feed to poll, and Fedora's messages for a broker."""
