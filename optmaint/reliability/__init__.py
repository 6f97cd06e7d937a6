"""Reliability and availability of a unit or a system over time."""
