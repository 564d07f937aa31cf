"""The methods behind trawlbook. Import the part that you need, such as ``lib.laplace``."""

__all__ = ["__version__"]

__version__ = "0.1.0"
