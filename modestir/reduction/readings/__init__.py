"""Received powers to the chamber transfer function, with its statistics."""
