"""What follows from a turbine's file: steady operation, modes, charts, and parts it lacks."""
