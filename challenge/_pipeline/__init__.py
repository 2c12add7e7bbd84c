"""What each stage of `dvc.yaml` does, with its settings from `params.yaml`.

A stage imports what it needs itself, as each is a process of its own.
"""
