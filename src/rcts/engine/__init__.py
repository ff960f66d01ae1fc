"""Running a test, a series or manual mode, and changing a run afterwards."""
