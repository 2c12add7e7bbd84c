"""Downloading the open datasets."""
