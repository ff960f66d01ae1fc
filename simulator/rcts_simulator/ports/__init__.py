"""The loopback servers through which the emulators are reached."""
