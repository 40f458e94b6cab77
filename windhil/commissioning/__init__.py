"""Commissioning: a guided check of a turbine's wiring and protection, which ends in a record.

Each step is a generator that yields once for each tick of the controller. So one procedure runs in
real time behind the site's buses, and in simulated time against the plant. It moves nothing itself:
it gives commands to the controller, whose interlocks and gates decide.
"""
