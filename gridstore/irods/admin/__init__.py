"""Calls that change users, groups, resources, quotas and permissions."""
