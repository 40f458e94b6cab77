"""Refines a turbine file from records of the turbine. `fit.py` gives the order of the steps."""
