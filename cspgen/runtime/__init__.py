"""The code that is the same for every model. docs/architecture.md describes its layers.

A generated module includes the files that it needs, in one namespace. So no two files define the
same name, and they import each other's names with `from`.
"""
