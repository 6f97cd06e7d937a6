"""Inspection and delay-time models: a defect appears, and becomes a failure a delay later unless it is caught."""
