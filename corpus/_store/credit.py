"""Whose a dataset is and on what terms, as its manifest keeps it and an export passes it on."""

from dataclasses import dataclass

SZCORE_KINDS = ("chbmit", "siena", "tuh", "seizeit")
PUBLIC_KINDS = (*SZCORE_KINDS, "helsinki")


@dataclass(frozen=True)
class Credit:
    title: str = ""
    license: str = ""
    authors: tuple[str, ...] = ()
    citation: str = ""
    doi: str = ""
    shareable: bool | None = None
    """Whether its terms allow passing it on; None if they are not known."""
    mains_hz: float | None = None
