"""A parameter is declared once, and its flag, its help and its default follow from that."""

import inspect
import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from docs import generate
from szcorpus import Corpus, UsageError, add_run
from szcorpus._parameters import (
    Flag,
    Names,
    Number,
    OneOf,
    checked_parameters,
    parameter,
    parameters_of,
    takes,
)
from szcorpus.cli._app import COMMANDS
from szcorpus.cli._options import for_typer, with_flags
from szcorpus.queries import _rules


@dataclass(frozen=True)
class Tea:
    steep: float = parameter(180.0, Number(1, 600), "How long to steep.", unit="s")
    cups: int = parameter(1, Number(1, 9, whole=True), "How many cups.")
    leaf: str = parameter("black", OneOf("leaf", ("black", "green")), "The leaf.")
    extras: tuple = parameter((), Names(), "What to add.", flag="--extra")
    iced: bool = parameter(False, Flag(), "Add ice.")
    hot: bool = parameter(True, Flag(), "Serve it hot.")


def run_command(*words):
    received = {}

    @with_flags(Tea)
    def brew(**options):
        received.update(options)

    app = typer.Typer(rich_markup_mode=None)
    app.command()(for_typer(brew))
    return CliRunner().invoke(app, list(words)), received


def test_a_declaration_gives_a_flag_with_its_help_unit_and_default():
    text = " ".join(run_command("--help")[0].output.split())
    assert "--steep SECONDS How long to steep. [default: 180]" in text
    _, received = run_command("--cups", "2", "--extra", "milk,mint", "--extra", "honey", "--iced")
    assert received == {"cups": 2, "extras": ["milk", "mint", "honey"], "iced": True}


def test_a_declaration_gives_the_docstring_its_entries():
    @takes(Tea)
    def brew(**options):
        """Make tea.

        Args:
            {parameters}
        """

    assert "\n    steep (s): How long to steep. Default: 180.\n    cups: How" in brew.__doc__


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"steep": 601}, "steep is 601, expected a number from 1 to 600"),
        ({"steep": float("nan")}, "steep is nan"),
        ({"cups": True}, "cups is True, expected a whole number from 1 to 9"),
        ({"cups": 1.5}, "cups is 1.5"),
        ({"iced": "no"}, "iced is 'no', expected true or false"),
        ({"leaf": "gren"}, "green"),
        ({"cup": 1}, "cups"),
    ],
)
def test_a_value_outside_the_declaration_is_refused(values, message):
    with pytest.raises(UsageError, match=message):
        checked_parameters(Tea, values)


def test_numbers_of_numpy_are_taken():
    assert checked_parameters(Tea, {"cups": np.int8(2), "steep": None}) == {"cups": 2}


def test_no_function_has_another_default_than_its_declaration():
    compared = 0
    for _, name, value in generate.public():
        declared = parameters_of(*getattr(value, "groups", ()))
        for argument in inspect.signature(value).parameters.values() if declared else ():
            if argument.name in declared and argument.default not in (argument.empty, None):
                assert argument.default == declared[argument.name].default, (name, argument)
                compared += 1
    assert compared > 20


def test_no_command_types_a_default_as_text():
    for name, command in COMMANDS.items():
        assert "[default:" not in inspect.getsource(command), name


def test_each_parameter_is_described_in_whole_sentences():
    for command in COMMANDS.values():
        for declared in parameters_of(*getattr(command, "groups", ())).values():
            assert declared.description[0].isupper(), declared.name
            assert declared.description.endswith("."), declared.name


def test_a_flag_that_is_on_by_default_can_be_turned_off():
    assert run_command("--no-hot")[1] == {"hot": False}


def test_an_empty_list_means_the_default():
    assert run_command("--extra", "")[1] == {}


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_a_later_scoring_parameter_is_stored_only_when_it_is_set(corpus, monkeypatch):
    monkeypatch.setitem(_rules._RULES, "merge_gap", replace(_rules._RULES["merge_gap"], since=3))
    for name, rules in (("usual", {}), ("other", {"merge_gap": 5})):
        add_run(corpus, {"siena/PN00-1": []}, algorithm="a", dataset="siena", name=name, **rules)
        manifest = json.loads((corpus / "scores" / name / "manifest.json").read_text())
        assert manifest["parameters"].get("merge_gap") == rules.get("merge_gap")
    assert (
        Corpus(corpus).scores.filter(run="usual")["parameters"].str.count_matches("merge").sum()
        == 0
    )
