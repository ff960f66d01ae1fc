"""Flexural resonance."""
