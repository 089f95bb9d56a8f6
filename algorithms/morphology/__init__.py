"""Cropping, closing, opening, margins and hollowing, in millimetres."""
