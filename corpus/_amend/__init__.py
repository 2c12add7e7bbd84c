"""What people decide about a dataset, on top of its source: corrections, metadata, withdrawals."""
