"""The built-in detectors. Each is written as a user would write one, and can be copied."""
