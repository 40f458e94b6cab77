"""Typed schemas, the signal catalogue and the shipped TOML files."""
