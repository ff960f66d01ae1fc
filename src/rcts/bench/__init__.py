"""The only access to a rig, real or simulated. It enforces the limits, chooses ranges, and writes the journal."""
