"""The procedure against the plant, with a simulated technician and planted mistakes."""
