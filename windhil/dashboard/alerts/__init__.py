"""Tells people of a turbine that needs them, and of when that ends."""
