"""The parts that the benchmarks of real time are made of."""
