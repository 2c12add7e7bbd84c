"""Kept models: `train` writes one's folder, and `detect` applies it to files."""
