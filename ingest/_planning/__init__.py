"""Deciding what will be stored, from the listing and the headers, before a signal is converted."""
