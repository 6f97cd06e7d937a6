"""Replacement and service policies for one unit."""
