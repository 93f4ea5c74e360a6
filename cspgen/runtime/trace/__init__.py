"""A small language whose values, branches and loops record themselves."""
