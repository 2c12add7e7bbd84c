"""Preprocessed signals: whole recordings filtered, resampled and scaled, and stored by name."""
