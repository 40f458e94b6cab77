"""Grid codes, and a site's choice among them."""
