"""Where the nacelle points, and the care of its drive, cable and vane."""
