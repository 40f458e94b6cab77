"""Making turbine files: import, steady aerodynamics and tuning."""
