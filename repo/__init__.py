"""The repository: digital objects with datastreams, relations and an audit trail."""
