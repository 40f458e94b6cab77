"""Wind for the plant: made from a mean speed, or read from a file."""
