"""The public functions: the order of the stages, and every default."""
