"""The figures, drawn with matplotlib. They know nothing of pages or captions."""
