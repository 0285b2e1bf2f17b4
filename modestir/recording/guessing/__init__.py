"""What cells and columns mean: blocks, headings, units and roles, and from those the readings.

This is the one place that may infer.
"""
