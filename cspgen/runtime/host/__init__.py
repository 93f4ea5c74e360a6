"""One step of a host code for many cells: by integration, or from a table."""
