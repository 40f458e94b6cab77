"""`windhil compare`: controllers or settings, side by side in the same winds."""
