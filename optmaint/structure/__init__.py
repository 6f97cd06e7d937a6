"""System structure: which sets of components take the system down."""
