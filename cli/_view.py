"""The command `view`."""

from pathlib import Path
from typing import Any

import szcorpus as sz
from szcorpus.cli._options import CorpusVersion, with_flags
from szcorpus.cli._output import harmless
from szcorpus.viewer._options import ViewOptions


@with_flags(ViewOptions)
def view(corpus: CorpusVersion, **options: Any) -> None:
    """Read EEG in the browser, review runs, and correct labels.

    It listens only on this machine. From another one, reach it through an SSH tunnel.
    """
    from szcorpus._corpus import catalog_of

    opened = sz.Corpus(corpus)
    with sz.view(opened, **options) as viewer:
        lines = [viewer.address, "Anyone on this machine who has this address can see the EEG."]
        if "corrections" in options:
            lines += _how_to_apply(catalog_of(opened), Path(options["corrections"]).expanduser())
        else:
            lines.append("It only reads. To correct labels, start it with --corrections FILE.")
        print(harmless("\n".join([*lines, "Press Ctrl-C to stop."])), flush=True)
        viewer.wait()


def _how_to_apply(catalog: Any, file: Path) -> list[str]:
    from szcorpus.viewer._correctable import how_to_apply

    names = catalog.names("datasets")
    commands = dict.fromkeys(how_to_apply(catalog.files, file, [name])[0] for name in names)
    which = "run" if len(commands) == 1 else "run the line of the dataset that you corrected"
    return [f"Decisions go to {file}. To apply them, {which}:", *(f"  {line}" for line in commands)]
