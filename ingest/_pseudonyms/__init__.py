"""Storing a dataset under pseudonyms, with nothing in it that could name a person."""
