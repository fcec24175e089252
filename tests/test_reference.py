"""docs/reference.md lists the public names, and the site shows their docstrings."""

import inspect
from importlib import import_module
from pkgutil import resolve_name

import pytest

from docs.tools import ROOT
from docs.tools.reference import listed

LISTED = listed((ROOT / "docs/reference.md").read_text("utf-8"))
NAMES = {f"{package}.{name}": members for package in LISTED for name, members in LISTED[package].items()}


@pytest.mark.parametrize("package", ["ndp_gym", "ndp_agents", "ndp_train"])
def test_every_exported_name_is_listed(package):
    names = import_module(package).__all__
    functions = {name for name in names if callable(resolve_name(f"{package}.{name}"))}
    assert functions <= LISTED[package].keys()


@pytest.mark.parametrize("name", NAMES)
def test_a_listed_name_has_a_docstring_and_its_members(name):
    found = resolve_name(name)
    assert found.__doc__
    assert {*NAMES[name]} <= {*dir(found), *inspect.get_annotations(found)}
