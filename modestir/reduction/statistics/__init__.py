"""Independent samples, intervals and screening. Nothing here knows a measurement."""
