"""Estimates of the specimen and the actuator, and the plan for the next burst. Pure functions, in SI units."""
