"""Reading EDF, EDF+ and BDF files, including those that break the standard."""
