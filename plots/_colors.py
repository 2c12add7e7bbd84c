"""The colours that all pictures share."""

SEIZURE = "#d55e00"
DETECTION = "#0072b2"
