"""Protection from the grid, and support for it."""
