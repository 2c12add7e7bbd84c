"""What an export says of its title, its makers and its terms, in each file that names them."""

import re
from typing import Any

from szcorpus._export.pieces import Tree
from szcorpus._store.about import description_of, source_credit, stored_about
from szcorpus._store.releases import SYNTHETIC_LEAD
from szcorpus._store.traits import SCALP, Credit

UNTITLED = "EEG recordings"
SYNTHETIC = "These signals are synthetic: they are generated, and are nobody's EEG."

_MARKUP = re.compile(r"[\\`*\[\]|~]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])|^[#>+=-]|#$")


def markdown(text: str) -> str:
    """Return one line that Markdown shows as it is, with no link, emphasis, heading or HTML."""
    escaped = _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
    escaped = re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)  # or else it starts a list
    return escaped.replace("<", "&lt;")


def title_of(tree: Tree) -> str:
    title = description_of(tree.manifest).title
    if not title and tree.manifest["synthetic"]:
        return SYNTHETIC_LEAD + (tree.credit.title or UNTITLED).removeprefix(SYNTHETIC_LEAD)
    return title or UNTITLED


def what_it_holds(tree: Tree) -> str:
    eeg = "Scalp EEG" if tree.placement == SCALP else f"EEG (placement: {tree.placement})"
    return f"{eeg} in the SzCORE standard, exported by szcorpus."


def bids_terms(tree: Tree) -> dict[str, Any]:
    """Return the entries of `dataset_description.json`. BIDS has none for a version, so add one."""
    about = description_of(tree.manifest)
    terms = {
        "Version": about.version,
        "License": about.license,
        "Authors": list(about.authors),
        "EthicsApprovals": list(about.ethics),
        "Funding": list(about.funding),
        "HowToAcknowledge": about.citation,
        "DatasetDOI": about.doi and f"doi:{about.doi}",
        "ReferencesAndLinks": about.url and [about.url],
        "Keywords": tree.manifest["synthetic"] and about.title and ["Synthetic data"],
    }
    return {key: value for key, value in terms.items() if value}


def bids_sources(tree: Tree) -> list[dict[str, Any]]:
    """Return the entry of `SourceDatasets` for the published dataset behind a described one."""
    source = source_credit(tree.manifest)
    if source is None:
        return []
    entry = {
        "Name": source.title,
        "DOI": source.doi and f"doi:{source.doi}",
        "License": source.license,
        "Authors": list(source.authors),
        "HowToAcknowledge": source.citation,
    }
    return [{key: value for key, value in entry.items() if value}]


def credit_paragraphs(tree: Tree) -> list[str]:
    """Return the paragraphs on the makers and the terms, for the README and the datasheet."""
    about = description_of(tree.manifest)
    is_synthetic = tree.manifest["synthetic"]
    parts = [SYNTHETIC] if is_synthetic else []
    parts += [f"> {markdown(text)}" for text in re.split(r"\n\s*\n", about.description) if text]
    parts += _labelled(
        {
            "Dataset version": about.version,
            "Published": about.date_published,
            "Authors": "; ".join(about.authors),
            "Licence": about.license or "not stated; ask the owner before you share it",
            "Ethics": "; ".join(about.ethics),
            "Funding": "; ".join(about.funding),
            "Please cite": about.citation,
            "DOI": about.doi,
            "Website": about.url,
        }
    )
    if is_synthetic:
        if tree.credit.title.startswith(SYNTHETIC_LEAD):  # an export of ours, ingested again
            return parts
        lead = "What follows is about the real dataset, whose layout they imitate."
        parts += _source_paragraphs(lead, tree.credit)
    elif source := source_credit(tree.manifest):
        lead = "What follows is about the dataset that it was made from, whose terms still apply."
        parts += _source_paragraphs(lead, source)
    if tree.credit.shareable is False:
        whose = "The source's" if stored_about(tree.manifest) else "Its"
        parts += [f"{whose} terms forbid passing the data on to others."]
    return parts


def _source_paragraphs(lead: str, source: Credit) -> list[str]:
    parts = _labelled(
        {
            "Title": source.title,
            "Authors": "; ".join(source.authors),
            "Licence": source.license,
            "Please cite": source.citation,
            "DOI": source.doi,
        }
    )
    return [lead, *parts] if parts else []


def _labelled(texts: dict[str, str]) -> list[str]:
    return [f"{label}: {markdown(text)}" for label, text in texts.items() if text]
