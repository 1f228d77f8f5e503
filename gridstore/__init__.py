"""The data grid: a tree of versioned files on storage resources. It knows nothing of PIDs."""
