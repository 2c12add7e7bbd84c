"""Each function writes a layout's annotation files and lists the EDF files that go with them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path

from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._sample.eeg import Person, SyntheticFile

People = Sequence[Person]


def _write(path: Path, lines: Iterable[str], end: str = "\n") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(line + end for line in lines).encode())


def chbmit(root: Path, people: People) -> Iterator[SyntheticFile]:
    chains = ("FP1 F7 T7 P7 O1", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FP2 F8 T8 P8 O2")
    channels = [f"{a}-{b}" for chain in (*chains, "FZ CZ PZ") for a, b in pairwise(chain.split())]
    channels += ["P7-T7", "T8-P8"]
    edf = partial(
        SyntheticFile, channel_names=channels, rate=256, mains_hz=60, physical=(-800, 800)
    )
    info = ["Case\tGender\tAge (years)", ""]
    records = []
    for number, person in enumerate(people, 1):
        case = f"chb{number:02}"
        info.append(f"{case}\t{person.gender[0]}\t{person.age // 4:2}")
        lines = ["Data Sampling Rate: 256 Hz", "*" * 25, "", "Channels in EDF Files:", "*" * 22]
        lines += (f"Channel {i}: {channel}" for i, channel in enumerate(channels, 1))
        files = []
        for i, seizures in enumerate(person.seizures):
            start = datetime(2000, 1, number, 11) + timedelta(seconds=i * (person.seconds + 7))
            name = f"{case}_{i + 1:02}.edf"
            end = start + timedelta(seconds=person.seconds)
            lines += ["", f"File Name: {name}", f"File Start Time: {start:%H:%M:%S}"]
            lines += [f"File End Time: {end:%H:%M:%S}"]
            lines += [f"Number of Seizures in File: {len(seizures)}"]
            for k, seizure in enumerate(seizures, 1):
                head = f"Seizure {k}" if len(seizures) > 1 else "Seizure"
                lines.append(f"{head} Start Time: {seizure.onset_s} seconds")
                lines.append(f"{head} End Time: {seizure.onset_s + seizure.duration_s} seconds")
            records.append(f"{case}/{name}")
            files.append(edf(root / case / name, person, i, seizures, start, digital=(-2048, 2047)))
        _write(root / case / f"{case}-summary.txt", lines)
        yield from files
    _write(root / "SUBJECT-INFO", info)
    _write(root / "RECORDS", records)


def siena(root: Path, people: People) -> Iterator[SyntheticFile]:
    channels = [f"EEG {name}" for name in ELECTRODES] + ["EKG EKG"]
    edf = partial(
        SyntheticFile, channel_names=channels, rate=512, mains_hz=50, physical=(-4096, 4095.875)
    )
    info = ["patient_id, age_years, gender, seizure, localization, lateralization, number_seizures"]
    records = []
    for number, person in enumerate(people):
        name = f"PN{number:02}"
        kind = ("IAS", "WIAS", "FBTC")[number % 3]
        lobe = person.focus[0]
        info.append(f"{name},{person.age},{person.gender},{kind},{lobe},{person.side},3")
        lines = [name, "", "Data Sampling Rate: 512 Hz", "", "Channels in EDF files:"]
        lines += (f"Channel {i}: {channel.split()[1]}" for i, channel in enumerate(channels, 1))
        # As in Siena, every file has a seizure. The second starts just before midnight.
        for i, seizure in enumerate(s for seizures in person.seizures for s in seizures):
            start = datetime(2016, 1, 1, *((19, 39, 33), (23, 59, 45), (6, 12, 4))[i])
            offsets = (0, person.seconds, seizure.onset_s, seizure.onset_s + seizure.duration_s)
            clocks = [f"{start + timedelta(seconds=offset):%H.%M.%S}" for offset in offsets]
            heads = ("Registration start", "Registration end", "Seizure start", "Seizure end")
            lines += ["", f"Seizure n {i + 1}", f"File name: {name}-{i + 1}.edf"]
            lines += (f"{head} time: {clock}" for head, clock in zip(heads, clocks, strict=True))
            records.append(f"{name}/{name}-{i + 1}.edf")
            yield edf(root / records[-1], person, i, [seizure], start, digital=(-32768, 32767))
        _write(root / name / f"Seizures-list-{name}.txt", lines, "\r\n")
    _write(root / "subject_info.csv", info)
    _write(root / "RECORDS", records)


def tuh(root: Path, people: People) -> Iterator[SyntheticFile]:
    edf = partial(SyntheticFile, mains_hz=60, physical=(-5482.28, 5482.288))
    pairs = {"T3": "F7-T3 T3-T5", "T4": "F8-T4 T4-T6", "F3": "FP1-F3 F3-C3", "F4": "FP2-F4 F4-C4"}
    for number, person in enumerate(people):
        name = "aaaaazz" + chr(ord("a") + number)
        partition = ("train", "dev", "eval", "train")[number % 4]
        rate = (250, 256, 400, 256)[number % 4]
        montage, reference = (("01_tcp_ar", "REF"), ("02_tcp_le", "LE"))[number % 2]
        for i, seizures in enumerate(person.seizures):
            session, token = divmod(i, 2)
            stem = f"{name}_s{session + 1:03}_t{token:03}"
            folder = root / "edf" / partition / name / f"s{session + 1:03}_2012" / montage
            head = ["# version = csv_v1.0.0", f"# bname = {stem}"]
            head += [f"# duration = {person.seconds:.4f} secs", "#"]
            head += ["channel,start_time,stop_time,label,confidence"]
            spans = [f"{s.onset_s + 0.0312:.4f},{s.onset_s + s.duration_s:.4f}" for s in seizures]
            quiet = f"0.0000,{person.seconds:.4f},bckg,1.0000"
            terms = [f"TERM,{span},seiz,1.0000" for span in spans] or [f"TERM,{quiet}"]
            _write(folder / f"{stem}.csv_bi", head + terms)
            kind = ("fnsz", "cpsz")[number % 2]
            # The seizure reaches the second pair later, and leaves it earlier.
            inner = [
                f"{s.onset_s + 0.2 * s.duration_s:.4f},{s.onset_s + 0.9 * s.duration_s:.4f}"
                for s in seizures
            ]
            typed = []
            for pair, own in zip(pairs[person.focus].split(), (spans, inner), strict=True):
                typed += [f"{pair},{span},{kind},1.0000" for span in own] or [f"{pair},{quiet}"]
            _write(folder / f"{stem}.csv", head + typed)
            lacking = ("Fz", "Pz") if (number, i) == (0, 2) else ()
            names = [name for name in (*ELECTRODES, "EKG1") if name not in lacking]
            channels = [f"EEG {name.upper()}-{reference}" for name in names]
            start = datetime(2012, 1, 1)
            yield edf(folder / f"{stem}.edf", person, i, seizures, start, channels, rate)


def seizeit(root: Path, people: People) -> Iterator[SyntheticFile]:
    channels = [*sorted(ELECTRODES), "ECG"]
    edf = partial(
        SyntheticFile, channel_names=channels, rate=250, mains_hz=50, physical=(-3277, 3277)
    )
    for number, person in enumerate(people, 10):
        name = f"P_ID{number}"
        origin = {"T": "Temp", "F": "Fronto-temp"}[person.focus[0]]
        comment = f"{('FIA', 'FA', 'F-BTC')[number % 3]}\tHem:{person.side}, Orig:{origin}, bhe: 0"
        for i, seizures in enumerate(person.seizures):
            lines = ["# Source: synthetic", f"# Subject: {name}"]
            lines += [f"# Gender: {person.gender}", f"# Age: {person.age}"]
            lines += [f"# Recording: r{i + 1}", " ", ""]
            for seizure in seizures:
                stop = None if (number, i) == (10, 0) else seizure.onset_s + seizure.duration_s
                lines.append(f"{seizure.onset_s}\t{stop}\t{comment}")
            stem = f"{name}_r{i + 1}"
            _write(root / name / f"{stem}_a1.tsv", lines)
            yield edf(root / name / f"{stem}.edf", person, i, seizures, datetime(2000, 1, 1))


LAYOUTS = {"chbmit": chbmit, "siena": siena, "tuh": tuh, "seizeit": seizeit}
