"""The release, and the version of the instance and result format that it writes."""

__version__ = "0.1.0"
FORMAT = 1
