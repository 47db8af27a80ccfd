"""What a device is wired to, and the files that describe it to circuit simulators."""
