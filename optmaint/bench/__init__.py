"""Instance generators, the study runner and performance profiles."""
