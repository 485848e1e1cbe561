"""`help()` is enough to use the package, and docs/api.md says the same."""

import inspect
import re
from dataclasses import fields

import pytest
from builders import api

import peterlin
from peterlin.discretisation.settings import Settings

OF_TIME = {"final_time", "steps", "tolerance", "time_order", "keep_positive", "scheme"}


def public_callables():
    for name in peterlin.__all__:
        value = getattr(peterlin, name)
        # A flow makes its own Forms.
        if name != "Forms":
            yield name, value, value.__init__ if inspect.isclass(value) else value
        for member, function in inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else ():
            if not member.startswith("_"):
                yield f"{name}.{member}", function, function


def test_the_page_is_current_and_has_every_public_name():
    assert sorted(name for names in api.SECTIONS.values() for name in names) == sorted(peterlin.__all__)
    assert api.PAGE.read_text() == api.page(), "run `make api`"


def test_every_argument_is_described_with_its_default():
    checked = 0
    for name, owner, function in public_callables():
        parameters = dict(inspect.signature(function).parameters) if inspect.isfunction(function) else {}
        optional = {key for key, parameter in parameters.items() if parameter.default is not parameter.empty}
        wanted = set(parameters) - {"self"}
        if "settings" in wanted:
            settings = {field.name for field in fields(Settings)} - (OF_TIME if name == "Steady" else set())
            wanted, optional = wanted - {"settings"} | settings, optional | settings
        described = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", inspect.getdoc(owner) or "", re.MULTILINE))
        assert set(described) == wanted, name
        assert all("default" in described[key] for key in optional), name
        checked += len(wanted)
    assert checked > 100


@pytest.mark.parametrize("setting", sorted(OF_TIME))
def test_steady_refuses_what_its_help_leaves_out(setting):
    with pytest.raises(peterlin.InputError, match=setting):
        peterlin.Steady(peterlin.example1(2), **{setting: 1})
