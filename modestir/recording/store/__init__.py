"""The .stir file: its series and schema, and reading, writing and exporting it."""
