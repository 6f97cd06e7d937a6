"""Delay-time models: when to inspect, and what the logs say."""
