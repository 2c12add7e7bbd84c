"""`dvc repro`. `stages` declares each stage, and `dvc.yaml` and `szcorpus stage` follow from that.

A stage imports what it needs itself, as each is a process of its own.
"""
