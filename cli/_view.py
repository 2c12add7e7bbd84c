"""The command `view`."""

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
    with sz.view(corpus, **options) as viewer:
        lines = [viewer.address, "Anyone on this machine who has this address can see the EEG."]
        if viewer.amend_command:
            lines.append(f"Decisions go to {options['corrections']}. To apply them, run:")
            lines.append(f"  {viewer.amend_command}")
        else:
            lines.append("It only reads. To correct labels, start it with --corrections FILE.")
        print(harmless("\n".join([*lines, "Press Ctrl-C to stop."])), flush=True)
        viewer.wait()
