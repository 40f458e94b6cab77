"""Sector management: rules that stop or limit a sound turbine."""
