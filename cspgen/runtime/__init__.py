"""Run-time code that is the same for every model.

These files are not imported. templates/module.py.j2 includes them, less their imports, in every
generated module, where they share one namespace; hence the underscores. model.pyi declares what the
generated part of the module gives them.
"""
