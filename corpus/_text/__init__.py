"""Text files as people save them: encodings, numbers and delimited rows, and CSV and JSON out."""
