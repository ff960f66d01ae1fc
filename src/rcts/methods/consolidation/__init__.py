"""Saturation and consolidation."""
