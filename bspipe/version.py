"""Apart from `__init__`, so that no layer imports the public names to learn it."""

__version__ = "0.1.0"
