"""Numerics shared by every problem: arrays in, arrays out."""
