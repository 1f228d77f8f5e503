"""Collections and data objects, and every way to change them."""
