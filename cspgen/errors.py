"""The one family of exceptions. Each message names the cause and the fix."""


class CspgenError(Exception):
    """cspgen refuses a model or a request."""


class ModelError(CspgenError):
    """A model, or the file that holds it, is malformed or uses something unsupported."""


class ReductionError(CspgenError):
    """A well-formed model has no slow manifold of the kind asked for."""


class LimitError(CspgenError):
    """A request is beyond a stated limit of size or time."""


class CspgenWarning(UserWarning):
    """A result was produced, but deserves a second look."""
