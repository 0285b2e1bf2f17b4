"""One module for each file format: bytes in, cells or named arrays out. Nothing here knows a chamber."""
