"""Replacing a folder as a whole, without losing any file that the user put in it."""
