import csv
import os
from collections import Counter
from pathlib import Path

import pytest

# The tests run in several processes, where torch's threads would only wait for one another.
os.environ.setdefault("OMP_NUM_THREADS", "1")
SLOW_FILES = {"test_docs.py", "test_every_method.py", "test_executors.py", "test_nothing_lost.py"}


def pytest_collection_modifyitems(items):
    """Long files go first, so that no worker is left with one at the end while the other waits."""
    counts = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.name not in SLOW_FILES, -counts[item.path], item.path))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public benchmark files, which tests read in place and never download."""
    folder = os.environ.get("NDP_GYM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public benchmark files: set NDP_GYM_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def reference(public_data):
    """Reads a table of independently computed values from `reference/`, beside the data folder."""

    def rows(name):
        path = public_data.parent / "reference" / name
        if not path.exists():
            pytest.skip(f"needs reference/{name} beside NDP_GYM_DATA")
        with path.open(newline="") as file:
            return list(csv.DictReader(file))

    return rows


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch, tmp_path):
    """A test that asks for a public file by mistake fails on loopback, and reaches no other host."""
    monkeypatch.setattr("envs_data.downloads.BASE_URL", "unsupported://127.0.0.1")
    monkeypatch.setenv("NDP_GYM_CACHE", str(tmp_path / "cache"))
