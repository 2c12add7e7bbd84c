"""The signal's faults in a BIDS export: `channels.tsv`, and their times in each `_eeg.json`.

szcore-evaluation reads every table under `sub-*` as events, and BIDS allows no file of one subject
outside that folder. So one table at the root serves all runs, and a run's faults go in its sidecar.
Faults are found without the labels, so a blind export has them too.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from szcorpus._annotations.events import between
from szcorpus._errors import counted
from szcorpus._export.annotation_text import cell
from szcorpus._export.pieces import Piece, Tree
from szcorpus._signals.fault_reach import touches
from szcorpus._store.faults import Fault, covered_seconds, percent

BAD_SHARE = 0.5
"""A channel is `bad` if more of its time is faulty. Readers then drop it from every run."""


def faults_within(tree: Tree, piece: Piece) -> list[Fault]:
    """Return the faults that lie in a piece, in seconds from its start."""
    faults = []
    for fault in tree.faults.get(piece.recording["recording_id"], ()):
        start_s = max(0.0, between(piece.start_s, fault.start_s))
        stop_s = min(piece.duration_s, between(piece.start_s, fault.stop_s))
        if start_s < stop_s:
            faults.append(fault._replace(start_s=start_s, stop_s=stop_s))
    return sorted(faults, key=lambda fault: (fault.start_s, fault.channel, fault.kind))


def _carriers(faulty: str, channels: Sequence[dict[str, Any]]) -> list[str]:
    """Return the exported channels that are made from this one, other than by the average."""
    names = tuple(row["name"] for row in channels)
    present = tuple(row["present"] for row in channels)
    return [name for name in names if touches(faulty, name, names, present, through_average=False)]


def sidecar_faults(tree: Tree, piece: Piece) -> dict[str, Any]:
    """Return the entry `SignalFaults` for a piece's `_eeg.json`, or none if it has no fault."""
    channels = tree.channels[piece.recording["recording_id"]]
    faults = [
        {
            "onset": fault.start_s,
            "duration": between(fault.start_s, fault.stop_s),
            "kind": fault.kind,
            "source": fault.channel,
            "channels": _carriers(fault.channel, channels),
        }
        for fault in faults_within(tree, piece)
    ]
    return {"SignalFaults": faults} if faults else {}


def channels_table(tree: Tree, pieces: Sequence[Piece]) -> str:
    """Return `channels.tsv` for pieces with the same channels. It has a status if any is faulty."""
    recordings = [tree.channels[piece.recording["recording_id"]] for piece in pieces]
    faults = _faults_by_channel(tree, pieces)
    status_columns = ["status", "status_description"] if faults else []
    electrodes = [tree.electrodes_of(piece) for piece in pieces]
    description_columns = ["description"] if any(electrodes) else []
    lines = [["name", "type", "units", *description_columns, *status_columns]]
    for rows in zip(*recordings, strict=True):
        first = rows[0]
        units = {row["unit"] for row in rows if row["present"]} or {first["unit"]}
        unit = units.pop() if len(units) == 1 else None  # the recordings may disagree on it
        line = [cell(first["name"]), first["type"], cell(unit or None)]
        if description_columns:
            line.append(_description(first["name"], electrodes))
        if faults and first["type"] == "MISC" and first["name"] not in faults:
            line += ["n/a", "not measured"]  # the rules are for voltages of the body
        elif faults:
            having = [piece for piece, row in zip(pieces, rows, strict=True) if row["present"]]
            line += _status(having, faults.get(first["name"], {}))
        lines.append(line)
    return "".join("\t".join(line) + "\n" for line in lines)


def _description(row: str, electrodes: Sequence[dict[str, str]]) -> str:
    """Name the channels that fill a row. `electrodes` has those of each piece."""
    names = sorted({of_piece[row] for of_piece in electrodes if row in of_piece})
    note = "; see SourceChannels in each _eeg.json" if len(names) > 1 else ""
    return cell(" or ".join(names) + note)


def _faults_by_channel(tree: Tree, pieces: Sequence[Piece]) -> dict[str, dict[str, list[Fault]]]:
    """Return the faults by exported channel, and then by the name of the piece."""
    faults: dict[str, dict[str, list[Fault]]] = defaultdict(lambda: defaultdict(list))
    for piece in pieces:
        channels = tree.channels[piece.recording["recording_id"]]
        for fault in faults_within(tree, piece):
            for name in _carriers(fault.channel, channels):
                faults[name][piece.name].append(fault)
    return faults


def _status(pieces: Sequence[Piece], faults: dict[str, list[Fault]]) -> list[str]:
    """Return a channel's status and its description, over the pieces whose source has it."""
    if not pieces:
        return ["n/a", "not in the source"]
    measured = [piece for piece in pieces if piece.recording["quality_rules"] is not None]
    faulty = [faults[piece.name] for piece in measured if piece.name in faults]
    share = sum(map(covered_seconds, faulty)) / sum(piece.duration_s for piece in pieces)
    notes = []
    if faulty:
        kinds = ", ".join(sorted({fault.kind for of_piece in faulty for fault in of_piece}))
        files = f"{len(faulty):,} of {counted(len(pieces), 'file')}"
        notes.append(f"{kinds} for {percent(share)} of the time, in {files}")
        notes.append("see SignalFaults in each _eeg.json")
    status = "good"
    if unmeasured := len(pieces) - len(measured):
        notes.append(f"not measured in {counted(unmeasured, 'file')}")
        status = "n/a"
    return ["bad" if share > BAD_SHARE else status, cell("; ".join(notes) or None)]
