"""The version of the package, which every file that it writes records."""

__version__ = "0.3.0"
