"""The stored format of folders and tables: schema, manifests, and reading and writing Parquet."""
