"""Choosing a turbine's gains, and the margins that they leave."""
