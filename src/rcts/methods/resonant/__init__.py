"""The resonant column test."""
