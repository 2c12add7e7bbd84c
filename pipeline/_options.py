"""The parameters of `init`."""

from collections.abc import Sequence

from szcorpus._parameters import Flag, Names, group, parameter


@group
class InitOptions:
    datasets: Sequence[str] = parameter(
        (),
        Names(),
        "The public datasets or your own modules, such as chbmit,siena.",
        unset="synthetic data",
    )
    upgrade: bool = parameter(
        False, Flag(), "Give a workspace this release's pipeline. Its settings and data are kept."
    )
