"""The calls on collections, files and replicas."""
