"""The page for a browser on the controller's own computer. It needs no library."""
