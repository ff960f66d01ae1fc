"""From records to G and h, with their uncertainty and flags. Pure functions, in SI units."""
