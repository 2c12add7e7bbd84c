"""From a file's marks to its labels. `corpus/_annotations` says what each text means.

`reading` accounts for every mark of a file, `across_files` follows a seizure into the next file,
and `settling` closes what is still open.
"""
