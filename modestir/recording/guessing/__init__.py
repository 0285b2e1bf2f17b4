"""Proposes a recipe for a file: its tables, headings, units and roles, and which tables are one measurement.

This is the one place that may infer. `proposing` leads through it, `words` holds what it knows of any language, and
`evidence` decides what a thing that varies is.
"""
