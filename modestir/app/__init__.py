"""The workbench in a browser: a second thin face, which renders what the library gives and computes nothing."""
