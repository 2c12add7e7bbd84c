"""What a dataset's page says of its description and of its signal's faults."""

from collections import Counter, defaultdict

from szcorpus._store.about import description_of, source_credit, stored_about
from szcorpus._store.catalog import Catalog
from szcorpus._store.faults import Fault, covered_seconds, fault_summary, faults_by_recording
from szcorpus._store.manifest import Manifest
from szcorpus._store.traits import Traits, traits_of
from szcorpus._text.writing import Row
from szcorpus.website._audience import Audience
from szcorpus.website._card import CardItem, web_link

WORST_CHANNELS = 5


def description(manifest: Manifest, audience: Audience) -> list[CardItem]:
    """Return what `amend --about` has stored. It is empty without that, and on a private site."""
    if not stored_about(manifest):
        return []
    about = description_of(manifest)
    texts = {
        "Title": about.title,
        "Description": about.description,
        "Authors": "; ".join(about.authors),
        "Version": about.version,
        "Published": about.date_published,
        "Licence": about.license,
        "Ethics": "; ".join(about.ethics),
        "Funding": "; ".join(about.funding),
        "Please cite": about.citation,
        "DOI": about.doi,
        "Web page": about.url,
    }
    if source := source_credit(manifest):
        texts["Made from"] = source.title
        texts["Source's licence"] = source.license
        texts["Please also cite"] = "" if source.citation == about.citation else source.citation
    rows = ({"name": name, "text": text} for name, text in texts.items() if text)
    shown = audience.sees("description", rows)
    return [CardItem(row["name"], row["text"], web_link(row["text"])) for row in shown]


def rows_in_words(traits: Traits) -> str:
    """Describe the rows whose electrodes differ by recording. It is empty for other datasets."""
    rows = (traits.rows or {}).items()
    return "; ".join(f"{name} is {', or else '.join(labels)}" for name, labels in rows)


def quality(catalog: Catalog, dataset: str, audience: Audience) -> Row:
    """Return the faults' share of channel time, in all and by kind, and the worst channels."""
    summary = fault_summary(catalog, dataset)
    totals = {
        "recordings": summary.recordings,
        "measured": summary.measured,
        "share": summary.share(),
    }
    kinds = (
        {"kind": kind, "seconds": seconds, "share": summary.share(kind)}
        for kind, seconds in summary.seconds_by_kind.items()
    )
    channels = _worst_channels(catalog, dataset) if summary.faulty_s else []
    return audience.sees("quality", [totals])[0] | {
        "kinds": audience.sees("quality", kinds),
        "channels": audience.sees("quality", channels),
    }


def _worst_channels(catalog: Catalog, dataset: str) -> list[Row]:
    """Return the channels with the most faulty time. Time with several kinds counts once."""
    seconds: dict[str, float] = defaultdict(float)
    by_kind: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    recordings: Counter[str] = Counter()
    for faults in faults_by_recording(catalog, dataset).values():
        by_channel: dict[str, list[Fault]] = defaultdict(list)
        for fault in faults:
            by_channel[fault.channel].append(fault)
            by_kind[fault.channel][fault.kind] += fault.stop_s - fault.start_s
        recordings.update(by_channel.keys())
        for channel, its_faults in by_channel.items():
            seconds[channel] += covered_seconds(its_faults)
    worst = sorted(seconds, key=lambda channel: (-seconds[channel], channel))[:WORST_CHANNELS]
    traits = traits_of(catalog.manifest("datasets", dataset))
    rows = (traits.rows or {}).items()
    declared = {name for row, labels in rows for name in (row, *labels) if traits.is_public}
    return [
        {
            "channel": channel,
            "is_declared": channel in declared,
            "kind": max(by_kind[channel], key=by_kind[channel].__getitem__),
            "seconds": seconds[channel],
            "recordings": recordings[channel],
        }
        for channel in worst
    ]
