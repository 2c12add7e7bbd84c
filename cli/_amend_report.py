"""What `amend` prints, for the command and for the stage, which starts sooner without typer."""

from typing import Any

from szcorpus._errors import counted
from szcorpus.cli._output import say


def print_amended(done: Any) -> None:
    if done.corrections or done.taken_back:
        corrections = counted(done.corrections, "correction")
        changes = f"{done.added:,} new, {done.taken_back:,} taken back"
        say(f"{done.dataset}: {corrections} ({changes}); {counted(done.seizures, 'seizure')} now.")
    if done.people:
        attributes = f"; the attributes are {', '.join(done.attributes)}" if done.attributes else ""
        say(f"{done.dataset}: metadata of {counted(done.people, 'person', 'people')}{attributes}.")
    if done.about:
        say(f"{done.dataset}: its description has {', '.join(done.about)}.")
    if done.about_taken_back:
        say(f"{done.dataset}: its description is taken back.")
    if done.out_of_reach:
        people = counted(done.withdrawn, "person", "people")
        say(f"{done.dataset}: withdrew {people}. These places are out of this command's reach:")
        for place, steps in done.out_of_reach.items():
            say(f"- {place}: {steps}", "  ")
