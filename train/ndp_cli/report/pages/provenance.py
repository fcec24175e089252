"""What is needed to repeat a result: the command, the settings and the input files."""

import hashlib
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path

from ndp_cli.report.content import Block, Code, Column, Facts, Sections, Table
from ndp_gym.files.paths import without_folders
from ndp_gym.files.text import read_text
from ndp_gym.files.writing import tables_in

LONGEST_SHOWN = 20_000
OUTPUTS = ("--report", "--out", "--export", "--plot", "--compare", "--convergence", "--times")


def provenance(
    words: Sequence[str],
    settings: dict[str, str],
    inputs: Iterable[Path] = (),
    assumptions: Iterable[str] = (),
    more: Iterable[Block] = (),
) -> Sections:
    """A page's last sections. `words` are those of the command.

    Files go by name alone, since their folders mean nothing to a reader. A pipe has been read, and is left out.
    """
    read = (file.resolve() for source in inputs for file in tables_in(source) if file.is_file())
    files = list(dict.fromkeys(read))
    blocks = [
        Code("Command", shlex.join(["ndp-gym", *_repeated(words)])),
        *more,
        Facts("Settings", without_folders(settings) | {"Version": f"ndp-gym {version('ndp-gym')}"}),
    ]
    if files:
        columns = [
            Column.of(files, "name", "File"),
            Column("Bytes", [f"{file.stat().st_size:,}" for file in files]),
            Column("SHA-256", [_checksum(file) for file in files]),
        ]
        blocks.append(Table(columns, "Input files"))
    for file in files:
        if file.suffix == ".toml" and file.stat().st_size <= LONGEST_SHOWN:
            blocks.append(Code(file.name, without_folders(read_text(file))))
    return {"Assumed, or not used": without_folders(list(assumptions)), "How to repeat it": blocks}


def _repeated(words: Sequence[str]) -> Iterator[str]:
    """With other names for its outputs, so that it replaces neither this page nor the files that came with it."""
    for last, word in pairwise(["", *map(without_folders, words)]):
        is_output = last in OUTPUTS or ("=" in word and word.partition("=")[0] in OUTPUTS)
        yield re.sub(r"[^=/\\]+$", r"repeat-\g<0>", word) if is_output else word


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
