"""The reduced model for other programs, from the same graph as a module."""
