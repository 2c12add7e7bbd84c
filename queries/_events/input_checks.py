"""The checks of what was read, which a reference and a hypothesis share."""

from szcorpus._annotations.annotation_set import AnnotationContent, RecordingSet
from szcorpus._annotations.column_kinds import is_flag
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._problems import BAD_CONFIDENCE, Problem, Problems


def check_content(
    side: RecordingSet, content: AnnotationContent, options: ReadOptions, problems: Problems
) -> None:
    """Report the problems that reading met, and any unknown event types."""
    for problem in (*side.problems, *content.problems):
        if options.is_reference:  # a run is not to blame, and these confidences are not used
            fails_strict = problem.fails_strict and problem.code != BAD_CONFIDENCE
            problems.add(problem._replace(caveat=None, fails_strict=fails_strict))
        else:
            problems.add(problem)
    types = options.types
    unknown = {name: n for name, n in content.types.items() if n and types.is_seizure(name) is None}
    if unknown:
        listed = first_few((f'"{name[:40]}" ({unknown[name]:,})' for name in sorted(unknown)), 8)
        remedy = "(--seizure-type and --other-type declare them)"
        if sum(unknown.values()) == content.types.total():
            if all(is_flag(name) for name in unknown):
                remedy = f"(name that column with {options.flag} to read it as flags)"
            raise SzcorpusError(f"{side.shown}: no known type, only {listed} {remedy}")
        caveat = None if options.is_reference else f"rows of unknown types were ignored: {listed}"
        message = f"{side.shown}: unknown types {listed} {remedy}"
        problems.add(
            Problem("unknown-type", message, "they are not seizures", caveat, quote=listed)
        )


def check_rate(rate: float | None, *sides: RecordingSet) -> None:
    """Refuse a rate without masks, because times in samples would be read as seconds."""
    if rate is not None and not any(side.has_masks for side in sides):
        raise UsageError(
            "rate is for masks and probabilities, as arrays or in .npy files, and none was given; "
            "in other files, times are always in seconds"
        )
