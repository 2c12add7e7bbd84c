"""Reading EDF, EDF+ and BDF files as they are found."""
