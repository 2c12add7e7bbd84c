"""Turning a file's marks into its labels. `corpus/_annotations` says what each text means.

`reading` sorts every mark of a file. `settling` follows a seizure into the next file, and
deals with the marks that are still unpaired or not understood.
"""
