"""Waveforms of the grid: their frames, their measurement and their records."""
