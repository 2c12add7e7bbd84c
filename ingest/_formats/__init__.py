"""Recordings in any format: EDF and BDF by our own reader, and the others through MNE."""
