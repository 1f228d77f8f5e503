"""Taking over the objects of a Fedora 3 repository as they are."""
