"""The bench: plant models, wind, device emulators, tuning and results."""
