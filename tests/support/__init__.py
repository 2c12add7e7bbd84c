"""What the tests share: writers of input files, and slow, obvious versions of the queries."""
