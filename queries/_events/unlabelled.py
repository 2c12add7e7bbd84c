"""Leaving a reference's unlabelled time out of what is scored."""

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays
from szcorpus._errors import SzcorpusError, counted, duration_text, warn
from szcorpus.queries._events.comparison import SpanColumns, whole_recordings
from szcorpus.queries._sql import Session, sql_text


def labelled_spans(
    shown: str,
    reference: AnnotationContent,
    detections: EventArrays,
    test_spans: SpanColumns | None,
) -> SpanColumns:
    """Return the test spans, or else the whole recordings, without the unlabelled time."""
    session = Session("scoring")
    whole = whole_recordings(reference.durations)
    session.load("all_time", whole)
    session.load("given_spans", test_spans or whole)
    session.load("given_unlabelled", _spans(reference.unlabelled))
    session.load("given_seizures", _spans(reference.seizures))
    session.load("given_detections", _spans(detections))
    session.store("unknown_time", "from outside_of(given_unlabelled, given_seizures)")
    spans = session.run("from outside_of(given_spans, unknown_time) order by all").fetchnumpy()
    if not len(spans["recording"]):
        raise SzcorpusError(f"{shown}: all of its time is unlabelled, so nothing can be scored")
    [(seconds, recordings, reaching)] = session.run(
        sql_text("scoring/reports/in_unlabelled")
    ).fetchall()
    if reaching or test_spans is None:
        warn(
            f"{shown}: {duration_text(seconds)} of unlabelled time in "
            f"{counted(recordings, 'recording')} is not scored, "
            f"with {counted(reaching, 'detection')} there"
        )
    return spans


def _spans(events: EventArrays) -> SpanColumns:
    return {"recording": events.index, "start_s": events.onset_s, "stop_s": events.stop_s}
