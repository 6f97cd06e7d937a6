"""From failure records to lifetime and intensity models."""
