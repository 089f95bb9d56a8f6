"""The names, colors and overlaps of labels."""
