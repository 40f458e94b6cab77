"""What a site's rules will do, worked out before they run."""
