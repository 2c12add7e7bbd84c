"""Reading one annotation file of any form, without scoring it."""

import math

from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from tests.support.scoring_inputs import TSV_HEADER, write

SAMPLES = {
    "a_events.tsv": TSV_HEADER
    + "100.50\t40.25\tsz_foc\t0.90\tF7\t2020-01-02 03:04:05\t3600.00\n"
    + "1200.00\t60.00\tsz\t0.25\tn/a\t2020-01-02 03:04:05\t3600.00\n",
    "a.csv_bi": "# version = csv_v1.0.0\n# duration = 3600.0000 secs\n#\n"
    "channel,start_time,stop_time,label,confidence\nTERM,0.0000,100.5000,bckg,1.0000\n"
    "TERM,100.5000,140.7500,seiz,0.9000\nTERM,1200.0000,1260.0000,seiz,0.2500\n",
    "table.csv": "onset_s,duration_s,recording_id,confidence\n100.5,40.25,a,0.9\n1200,60,a,0.25\n",
    "neureka.txt": "a 100.5 140.75 0.9 16\na 1200 1260 0.25 16\n",
}
SEIZURES = [("a", 100.5, 40.25, 0.9), ("a", 1200, 60, 0.25)]
"""What each sample holds."""


def read(path, content):
    """The seizures as (recording, onset, duration, confidence), and the recordings' durations."""

    def known(values):
        return [None if math.isnan(value) else value for value in values]

    side = open_annotations(write(path, content), ReadOptions())
    found = side.read(range(len(side.names)))
    own = found.seizures
    names = [side.names[index] for index in own.index]
    rows = zip(names, own.onset_s, own.duration_s, known(own.confidence), strict=True)
    return list(rows), known(found.durations)
