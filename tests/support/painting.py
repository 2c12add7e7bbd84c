"""Corrections as a plain loop over whole seconds, to compare `amend` with."""

HEADER = "recording_id,action,onset_s,duration_s"


def write_corrections(path, rows, header=HEADER):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n", "utf-8")
    return path


class Painted:
    """One recording. Each second is "background", "unlabelled", or the number of its seizure."""

    def __init__(self, length, seizures=(), unlabelled=()):
        self.seconds = ["background"] * length
        self.count = 0
        for start, stop in unlabelled:
            self.paint("unlabelled", start, stop - start)
        for start, stop in seizures:
            self.paint("seizure", start, stop - start)

    def paint(self, action, onset, duration):
        if action == "seizure":
            for start, stop in self.seizures():
                if start < onset + duration and onset < stop:
                    self.seconds[start:stop] = ["background"] * (stop - start)
            action = self.count = self.count + 1
        self.seconds[onset : onset + duration] = [action] * duration

    def seizures(self):
        spans = []
        for second, value in enumerate(self.seconds):
            if isinstance(value, int):
                if second and self.seconds[second - 1] == value:
                    spans[-1] = (spans[-1][0], second + 1)
                else:
                    spans.append((second, second + 1))
        return spans

    def unlabelled(self):
        return [second for second, value in enumerate(self.seconds) if value == "unlabelled"]


def stored_labels(corpus, recording_id):
    """Return a recording's seizures as spans, and its unlabelled seconds."""
    seizures = corpus.annotations.filter("is_seizure", recording_id=recording_id)
    spans = [(onset, onset + length) for onset, length in seizures["onset_s", "duration_s"].rows()]
    unlabelled = corpus.unlabelled.filter(recording_id=recording_id)["start_s", "stop_s"].rows()
    return spans, [second for start, stop in unlabelled for second in range(int(start), int(stop))]
