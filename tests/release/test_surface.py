"""A program written against a release keeps working. Lines may be added to surface.txt, and never changed."""

import re
from pathlib import Path

import pytest

from release.surface import surface

PINNED = set((Path(__file__).parent / "surface.txt").read_text().splitlines())


@pytest.fixture(scope="module")
def present():
    return set(surface())


def test_nothing_that_was_offered_has_gone_or_changed(present):
    assert sorted(PINNED - present) == []


def test_nothing_is_offered_by_accident(present):
    assert sorted(present - PINNED) == []


def test_the_reference_names_every_public_function_class_and_member():
    names = {
        line.split()[1].rpartition(".")[2]
        for line in PINNED
        if line.startswith("python ") and "(" not in line
    }
    page = (Path(__file__).parents[2] / "docs/reference.md").read_text()
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", page))))
    assert sorted(names - mentioned - {"__init__", "__call__"}) == []
