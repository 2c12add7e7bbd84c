"""The parameters of `view`."""

from szcorpus._parameters import Flag, Kind, Number, Text, group, parameter

FIRST_PORT = 8250


@group
class ViewOptions:
    port: int | None = parameter(
        None,
        Number(0, 65535, whole=True),
        "The port to listen on. 0 takes any free port.",
        unset=f"the first free one from {FIRST_PORT}",
    )
    browser: bool = parameter(True, Flag(), "Open the page in the web browser.")
    corrections: str | None = parameter(
        None,
        Kind(),
        "Write decisions to this corrections file. Without it, the viewer only reads.",
        metavar="FILE",
    )
    author: str | None = parameter(
        None, Text(), "Who makes the corrections.", unset="your name in git, or your login name"
    )
