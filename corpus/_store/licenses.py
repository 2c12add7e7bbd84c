"""The usual licences of open data, by their SPDX identifiers."""

import re

_FULL_NAMES = {
    "CC0-1.0": ("CC0", "Creative Commons Zero v1.0 Universal", "CC0 1.0 Universal"),
    "CC-BY-3.0": ("Creative Commons Attribution 3.0 Unported",),
    "CC-BY-4.0": (
        "Creative Commons Attribution 4.0",
        "Creative Commons Attribution 4.0 International",
        "Creative Commons Attribution 4.0 International Public License",
    ),
    "CC-BY-SA-4.0": ("Creative Commons Attribution Share Alike 4.0 International",),
    "CC-BY-ND-4.0": ("Creative Commons Attribution No Derivatives 4.0 International",),
    "CC-BY-NC-4.0": ("Creative Commons Attribution Non Commercial 4.0 International",),
    "CC-BY-NC-SA-4.0": (
        "Creative Commons Attribution Non Commercial Share Alike 4.0 International",
    ),
    "CC-BY-NC-ND-4.0": (
        "Creative Commons Attribution Non Commercial No Derivatives 4.0 International",
    ),
    "ODC-By-1.0": ("Open Data Commons Attribution License v1.0",),
    "ODbL-1.0": ("Open Data Commons Open Database License v1.0",),
    "PDDL-1.0": ("PDDL", "Open Data Commons Public Domain Dedication & License 1.0"),
    "Apache-2.0": ("Apache License 2.0",),
    "MIT": ("MIT License",),
}


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


_IDENTIFIERS = {
    _plain(name): spdx for spdx, names in _FULL_NAMES.items() for name in (spdx, *names)
}


def known_license(name: str) -> str | None:
    """Return the SPDX identifier. Only case, spaces and hyphens may differ: nothing is guessed."""
    return _IDENTIFIERS.get(_plain(name))


def license_url(name: str) -> str | None:
    spdx = known_license(name)
    return spdx and f"https://spdx.org/licenses/{spdx}.html"
