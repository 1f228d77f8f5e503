"""The iRODS protocol: an adapter over the grid's services."""
