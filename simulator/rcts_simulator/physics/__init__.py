"""The true cell: its soil, its apparatus and its room, integrated in time."""
