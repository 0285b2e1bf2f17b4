"""How files are to be read, as a value, and the reading by it. Nothing here knows a word of a heading, or guesses."""
