"""Pitch, torque, contactor and brake, for each kind of turbine."""
