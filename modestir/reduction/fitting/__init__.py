"""Fitting the model's unknowns to results."""
