"""A problem: something that was corrected, assumed, ignored or refused. Logic reads its code."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from szcorpus._errors import SzcorpusError, counted, warn

Severity = Literal["note", "warning", "error"]
Caveat = dict[str, str] | str
"""As a manifest holds it: `code`, `text` and perhaps `quote`. Before format 3 it was a text."""

FAILS_AUDIT = "fails-audit"
TUNED_ON_TEST = "tuned-on-test"
BAD_CONFIDENCE = "bad-confidence"
_EARLIER_CODES = {
    "fails the audit": FAILS_AUDIT,
    "its threshold was tuned on the test": TUNED_ON_TEST,
}


class Problem(NamedTuple):
    """A dataset keeps its problems as findings, and a split or a run keeps their caveats."""

    code: str
    message: str
    """The text for the user, which names the file and the cause."""
    outcome: str = ""
    """What is done about it, unless it is an error."""
    caveat: str | None = None
    """The text that is stored with a result. It names no file, recording or person."""
    fails_strict: bool = True
    quote: str = ""
    """The part of the caveat that comes from the input. A private site hides it."""
    severity: Severity = "warning"
    stem: str | None = None
    """The recording's name within its dataset, if it is about one."""

    @property
    def sentence(self) -> str:
        return f"{self.message[0].upper()}{self.message[1:]}."

    def stored(self) -> Caveat:
        fields = {"code": self.code, "text": self.caveat, "quote": self.quote}
        return {key: value for key, value in fields.items() if value}


def caveat_problem(code: str, caveat: str, quote: str = "") -> Problem:
    return Problem(code, caveat, caveat=caveat, quote=quote)


def problems_in(caveats: Iterable[Caveat]) -> list[Problem]:
    """Return the distinct problems of stored caveats. Each has its caveat as its message."""
    problems = []
    for caveat in caveats:
        if isinstance(caveat, str):  # those releases put what they quoted within quotation marks
            quoted = re.search(r'(?s)".*"', caveat)
            code = _EARLIER_CODES.get(caveat, "earlier-caveat")
            problems.append(caveat_problem(code, caveat, quoted[0] if quoted else ""))
        else:
            problems.append(caveat_problem(caveat["code"], caveat["text"], caveat.get("quote", "")))
    return list(dict.fromkeys(problems))


def has_code(caveats: Iterable[Caveat], code: str) -> bool:
    return any(problem.code == code for problem in problems_in(caveats))


def merge_repeats(problems: Iterable[Problem]) -> list[Problem]:
    """Return one problem for each code and quote, so that many files share one warning."""
    kinds: dict[tuple[str, str], list[Problem]] = {}
    for problem in problems:
        kinds.setdefault((problem.code, problem.quote), []).append(problem)
    merged = []
    for first, *others in kinds.values():
        if first.code == BAD_CONFIDENCE:
            confidences = counted(1 + len(others), "confidence")
            first = first._replace(caveat=f"{confidences} could not be read")
        if others and not first.quote:
            first = first._replace(message=f"{first.message} and {len(others):,} more")
        merged.append(first)
    return merged


class Problems:
    """Warns the user of each problem, and collects the caveats that a result must keep."""

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict
        self.caveats: list[Caveat] = []
        self.faults: list[str] = []
        """The messages of the problems that fail `--strict`."""

    def add(self, problem: Problem, is_reported: bool = False) -> None:
        if problem.fails_strict:
            if self.strict:
                raise SzcorpusError(problem.message)
            self.faults.append(problem.message)
        if not is_reported:
            warn(f"{problem.message}; {problem.outcome}" if problem.outcome else problem.message)
        if problem.caveat:
            self.caveats.append(problem.stored())
