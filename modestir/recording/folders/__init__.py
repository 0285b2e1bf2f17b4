"""Which files are one measurement."""
