"""Every public name, parameter and flag of a release still exists, in its position."""

import json
from pathlib import Path

import pytest

from tests.released.record import flags, public_names

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
CHOSEN_FOR_THE_USER = {("sktail.ExtrapolatedRisk", "alpha"), "levels"}
"""The defaults that may change."""
each_release = pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)


def breaks(name, old, new):
    """Yield the ways in which a call that suited the `old` parameters could fail on the `new`."""
    now = {parameter: (at, kind, default) for at, (parameter, kind, default) in enumerate(new)}
    for at, (parameter, kind, default) in enumerate(old):
        if parameter not in now:
            yield f"{name} lost {parameter}"
        elif kind == "POSITIONAL_OR_KEYWORD" and now[parameter][:2] != (at, kind):
            yield f"{name} moved {parameter}"
        elif (
            now[parameter][2] != default
            and not {(name, parameter), parameter} & CHOSEN_FOR_THE_USER
        ):
            yield f"{name} changed the default of {parameter}"
    known = {parameter for parameter, _, _ in old}
    for parameter, kind, default in new:
        if parameter not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} requires {parameter}"


@each_release
def test_names_and_parameters_stay(path):
    released = {k: v for k, v in json.loads(path.read_text()).items() if k.startswith("sktail.")}
    today = public_names()
    assert released.keys() - today.keys() == set()
    called = {name: old for name, old in released.items() if old is not None}
    assert [fault for name, old in called.items() for fault in breaks(name, old, today[name])] == []


@each_release
def test_flags_stay(path):
    today = flags()
    for name, value in json.loads(path.read_text()).items():
        if not name.startswith("sktail."):
            count, choices = value
            assert today[name][0] == count or (count, today[name][0]) == (None, "+"), name
            assert set(choices) <= set(today[name][1]), name


@pytest.mark.parametrize(
    "new",
    [
        [],
        [["b", "POSITIONAL_OR_KEYWORD", "0"], ["a", "POSITIONAL_OR_KEYWORD", "1"]],
        [["a", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]],
    ],
)
def test_a_break_is_found(new):
    assert list(breaks("f", [["a", "POSITIONAL_OR_KEYWORD", "1"]], new))
