"""The parameters of running a submission."""

from dataclasses import dataclass

from szcorpus._options import JOBS
from szcorpus._parameters import Flag, Number, Text, group, parameter

_POSITIVE = Number(above=0, most=1e6)


@dataclass(frozen=True)
class Limits:
    """The defaults are those of the 2025 challenge. The host's cores and memory cap them."""

    cpus: float = parameter(10, _POSITIVE, "The cores for each container.")
    memory_gb: float = parameter(40, _POSITIVE, "The memory for each container.", unit="GB")
    minutes_per_hour: float = parameter(
        15, _POSITIVE, "The time limit for each hour of EEG.", unit="minutes"
    )
    gpu: bool = parameter(False, Flag(), "Give the container the GPUs.")

    def __post_init__(self) -> None:
        for name in ("cpus", "memory_gb", "minutes_per_hour"):
            _POSITIVE.checked(name, getattr(self, name))


@group
class Launching:
    command: str | None = parameter(
        None,
        Text(),
        "Run this shell command, with {input} and {output}, in place of the image.",
        metavar="COMMAND",
    )
    engine: str | None = parameter(
        None, Text(), "The container engine: docker or podman.", unset="whichever is installed"
    )


@group
class RunnerSettings(Launching):
    split: str | None = parameter(None, Text(), "Run and score only this split's tests.")
    jobs: int = parameter(1, JOBS, "How many recordings to run at a time.")


@group
class SubmissionOptions(RunnerSettings):
    dataset: str | None = parameter(None, Text(), "The dataset to run it on.")
