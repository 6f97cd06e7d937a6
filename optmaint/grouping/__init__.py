"""Standing rules for maintaining several units together."""
