"""The one reader of marks: timed texts from a file's annotations or from an events file.

`meanings` says what each text is, `pairing` makes seizures of starts and ends, `reading` accounts
for every mark of a file, `across_files` follows a seizure into the next file, and `settling` closes
what is still open.
"""
