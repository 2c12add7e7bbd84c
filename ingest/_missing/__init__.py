"""`--keep-missing`: adding new files to a dataset whose earlier files are no longer there."""
