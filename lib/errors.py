"""The two ways in which an analysis stops. Each carries a one-line message for the user."""

__all__ = ["FitError", "InputError"]


class InputError(ValueError):
    """The input is wrong. The message says where and why; commands exit with status 2."""


class FitError(RuntimeError):
    """A model could not be fitted. The message gives a remedy; commands exit with status 3."""
