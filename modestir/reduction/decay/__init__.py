"""The fit of a decay or a delay profile."""
