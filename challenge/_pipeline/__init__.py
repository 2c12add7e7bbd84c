"""The DVC pipeline: its workspace, `params.yaml`, and what each stage does."""
