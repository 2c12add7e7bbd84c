"""Baselines, and the steps that they share with a model of your own."""

from szcorpus.challenge._baseline import run_baseline
from szcorpus.challenge._events import to_events

__all__ = ["run_baseline", "to_events"]
