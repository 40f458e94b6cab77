"""The simulated turbine. `model.Plant` is the door; the rest is compiled by numba."""
