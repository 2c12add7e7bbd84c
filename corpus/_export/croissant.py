"""The Croissant 1.0 file of a BIDS tree, from which MLCommons' `mlcroissant` loads its tables.

The recordings' files are named by patterns, so its size does not grow with their number.
"""

import hashlib
import json
from typing import Any

from szcorpus._export.description import SYNTHETIC, title_of, what_it_holds
from szcorpus._export.details import has_details
from szcorpus._export.pieces import Tree
from szcorpus._export.privacy import SHIFTED
from szcorpus._store.about import description_of, source_credit
from szcorpus._store.licenses import license_url

CROISSANT = "croissant.json"

Node = dict[str, Any]

_TERMS = (
    "citeAs column equivalentProperty extract field fileObject fileProperty fileSet format "
    "includes isLiveDataset jsonPath key md5 parentField path recordSet references regex repeated "
    "replace samplingRate separator source subField transform"
)
_CONTEXT = {
    "@language": "en",
    "@vocab": "https://schema.org/",
    "sc": "https://schema.org/",
    "cr": "http://mlcommons.org/croissant/",
    "rai": "http://mlcommons.org/croissant/RAI/",
    "dct": "http://purl.org/dc/terms/",
    "conformsTo": "dct:conformsTo",
    "data": {"@id": "cr:data", "@type": "@json"},
    "dataType": {"@id": "cr:dataType", "@type": "@vocab"},
    "examples": {"@id": "cr:examples", "@type": "@json"},
    **{term: f"cr:{term}" for term in _TERMS.split()},
}
_TSV = "text/tab-separated-values"
_PARTICIPANTS = "participants.tsv"


def croissant(tree: Tree, participants_tsv: str) -> str:
    files = [
        {
            "@type": "cr:FileObject",
            "@id": _PARTICIPANTS,
            "name": _PARTICIPANTS,
            "contentUrl": _PARTICIPANTS,
            "encodingFormat": _TSV,
            "sha256": hashlib.sha256(participants_tsv.encode()).hexdigest(),
        }
    ]
    record_sets = [_participants()]
    if tree.pieces:
        files.append(_file_set("edf-files", "_eeg.edf", "application/octet-stream"))
        files.append(_file_set("sidecar-files", "_eeg.json", "application/json"))
        record_sets.append(_recordings())
    if tree.pieces and not tree.blind:
        files.append(_file_set("event-files", "_events.tsv", _TSV))
        record_sets.append(_events())
    if any(map(has_details, tree.pieces)):
        files.append(_file_set("event-detail-files", "_events.json", "application/json"))
    content = {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": "http://mlcommons.org/croissant/1.0",
        **_metadata(tree),
        "distribution": files,
        "recordSet": record_sets,
    }
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def _metadata(tree: Tree) -> Node:
    """Return what is known. Croissant also asks for a URL and a date, but none is made up."""
    about = description_of(tree.manifest)
    sentences = [about.description, what_it_holds(tree)]
    if tree.manifest["synthetic"]:
        sentences.append(SYNTHETIC)
    if tree.folder:
        sentences.append(f"This is the {tree.folder.partition('/')[0]} part of a split.")
    if tree.blind:
        sentences.append("The labels are withheld.")
    if tree.shift_id:
        sentences.append(SHIFTED)
    if about.ethics:
        sentences.append(f"Ethics: {'; '.join(about.ethics)}")
    metadata = {
        "name": title_of(tree),
        "description": "\n\n".join(filter(None, sentences)),
        "version": about.version,
        "datePublished": about.date_published,
        **_credit(about.authors, about.license, about.doi),
        "citeAs": about.citation,
        "url": about.url or _doi_url(about.doi),
        "funding": [{"@type": "sc:Grant", "name": name} for name in about.funding],
    }
    if source := source_credit(tree.manifest):
        based_on = {"@type": "sc:CreativeWork", "name": source.title, "citation": source.citation}
        metadata["isBasedOn"] = _stated(
            based_on | _credit(tuple(source.authors), source.license, source.doi)
        )
    return _stated(metadata)


def _credit(authors: tuple[str, ...], license: str, doi: str) -> Node:
    return {
        "creator": [{"@type": "sc:Person", "name": name} for name in authors],
        "license": license_url(license) or license,
        "identifier": _doi_url(doi),
    }


def _doi_url(doi: str) -> str:
    return doi and f"https://doi.org/{doi}"


def _stated(node: Node) -> Node:
    return {key: value for key, value in node.items() if value}


def _file_set(name: str, ending: str, media_type: str) -> Node:
    return {
        "@type": "cr:FileSet",
        "@id": name,
        "name": name,
        "encodingFormat": media_type,
        "includes": f"sub-*/**/*{ending}",
    }


def _participants() -> Node:
    fields = {
        "participant_id": ("Text", "The person, as in sub-01", _column("participant_id")),
        "age": ("Float", "Age in years at the first session, at most 89", _column("age")),
        "sex": ("Text", "f or m, as it was recorded", _column("sex")),
    }
    source = {"fileObject": {"@id": _PARTICIPANTS}}
    return _record_set("participants", "A record for each person.", source, fields)


def _recordings() -> Node:
    stem = _from_name("fullpath", r"^(.*)_eeg\.json$")
    fields = _names() | {
        "path_stem": ("Text", "With _eeg.edf after it, the path of the EDF file", stem),
        "duration": ("Float", "Length in seconds", _json_key("RecordingDuration")),
        "sampling_frequency": ("Float", "In hertz", _json_key("SamplingFrequency")),
        "reference": ("Text", "What the channels are referred to", _json_key("EEGReference")),
    }
    source = {"fileSet": {"@id": "sidecar-files"}}
    return _record_set("recordings", "A record for each EDF file.", source, fields)


def _events() -> Node:
    kinds = "sz or sz_* for a seizure, and bckg for a file without events"
    fields = _names() | {
        "onset": ("Float", "Seconds from the start of the file", _column("onset")),
        "duration": ("Float", "Length in seconds", _column("duration")),
        "eventType": ("Text", kinds, _column("eventType")),
        "confidence": ("Float", "From 0 to 1", _column("confidence")),
        "channels": ("Text", "The channels involved, joined by commas", _column("channels")),
    }
    source = {"fileSet": {"@id": "event-files"}}
    return _record_set("events", "A record for each row of the events files.", source, fields)


def _names() -> dict[str, tuple[str, str, Node]]:
    return {
        "recording": ("Text", "The file's BIDS name", _from_name("filename", r"^(.*)_[^_]*$")),
        "participant_id": ("Text", "The person", _from_name("filename", r"^(sub-[^_]*)_.*$")),
    }


def _column(name: str) -> Node:
    return {"extract": {"column": name}}


def _json_key(name: str) -> Node:
    return {"extract": {"jsonPath": f"$.{name}"}}


def _from_name(part: str, regex: str) -> Node:
    return {"extract": {"fileProperty": part}, "transform": {"regex": regex}}


def _record_set(
    name: str, description: str, source: Node, fields: dict[str, tuple[str, str, Node]]
) -> Node:
    """`fields` has each field's type, its description and how it is taken from the source."""
    return {
        "@type": "cr:RecordSet",
        "@id": name,
        "name": name,
        "description": description,
        "field": [
            {
                "@type": "cr:Field",
                "@id": f"{name}/{field}",
                "name": field,
                "description": meaning,
                "dataType": f"sc:{data_type}",
                "source": source | extraction,
            }
            for field, (data_type, meaning, extraction) in fields.items()
        ],
    }
