"""Who made a dataset and on what terms, as its manifest keeps it and an export passes it on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Credit:
    """Who made a dataset, and on what terms it may be used.

    Args:
        title: The dataset's full name, with its version.
        license: The name of its licence or agreement.
        authors: The people or groups who made it.
        citation: What its users are asked to cite.
        doi: Its DOI, without `https://doi.org/`.
        shareable: Whether its terms allow passing it on. None if they are not known.
        mains_hz: The frequency of the power line where it was recorded.
    """

    title: str = ""
    license: str = ""
    authors: tuple[str, ...] = ()
    citation: str = ""
    doi: str = ""
    shareable: bool | None = None
    mains_hz: float | None = None
