"""The version of the package, and of the files it stores."""

__version__ = "0.1.0"

# Written into every .npz and JSON file. Raise it only together with a reader for the old one.
FORMAT_VERSION = 1
