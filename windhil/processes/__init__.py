"""What our processes share: how they start and watch one another, report, and end."""
