"""Bender and extender elements."""
