"""Objects and datastreams, as rows in the catalog."""
