"""How far the start times of a person's files can be trusted."""

DAY_S = 86_400
PAUSES_S = (-2, 60)
"""A file that starts this long after another's end continues it. Clocks give whole seconds."""
MANY_PEOPLE = 3
"""If all files of this many people have the same date, that date is not real."""


def within_half_a_day(seconds: float) -> float:
    """Return the shortest time between two moments of which only the time of day is known."""
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2


def is_continuation(pause_s: float) -> bool:
    return PAUSES_S[0] <= pause_s <= PAUSES_S[1]
