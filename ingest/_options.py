"""The parameters of an ingest, which the manifest records."""

from dataclasses import dataclass

from szcorpus._errors import UsageError, check_types, choice

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
RATES_HZ = (1, 100_000)


@dataclass(frozen=True)
class Options:
    labels: str = "corrected"
    rate: float = 256.0
    montage: str = "auto"
    channels: tuple[str, ...] = ()
    min_channels: int = 15
    average_missing: bool = False
    unit: str | None = None
    first_run: int | None = None

    def __post_init__(self) -> None:
        check_types(vars(self), min_channels=int, first_run=int, average_missing=bool)
        choice("set of labels", self.labels, ("corrected", "published"))
        choice("montage", self.montage, ("auto", "average", "bipolar", "source"))
        if self.unit is not None:
            choice("unit", self.unit, MICROVOLTS)
        if not RATES_HZ[0] <= self.rate <= RATES_HZ[1]:
            raise UsageError(f"rate is {self.rate:g}, expected {RATES_HZ[0]} to {RATES_HZ[1]} Hz")
        if not 1 <= self.min_channels <= 19:
            raise UsageError(f"min_channels is {self.min_channels}, expected 1 to 19")
        if self.first_run is not None and self.first_run < 0:
            raise UsageError(f"first_run is {self.first_run}, expected 0 or more")
        if self.channels and self.montage != "source":
            raise UsageError('channels can be chosen only with the montage "source"')
