"""Runs the manual. In each page, in order: blocks with a title become files, and `python` and `sh` blocks run."""

import re
import shlex
from pathlib import Path

import pytest

from envs_data.downloads import DownloadError
from ndp_train.cli.app import main

ROOT = Path(__file__).parent.parent
PAGES = {
    str(path.relative_to(ROOT)): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def run_commands(lines, capsys):
    """Benchmarks and training take minutes to hours, and have tests of their own."""
    for words in (shlex.split(line, comments=True) for line in lines.replace("\\\n", " ").splitlines()):
        if words[:1] == ["ndp-gym"] and words[1] not in ("bench", "train"):
            with pytest.raises(SystemExit) as ended:
                main(words[1:])
            if "could not download" in (errors := capsys.readouterr().err):
                raise DownloadError(errors)
            assert ended.value.code == 0, errors


@pytest.mark.parametrize(
    "page", [name for name, path in PAGES.items() if re.search(r"^```(python|sh)", path.read_text(), re.M)]
)
def test_a_page_s_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    try:
        for language, title, code in BLOCK.findall(PAGES[page].read_text()):
            if title:
                Path(title).write_text(code)
            elif language == "python":
                exec(compile(code, page, "exec"), names)
            elif language == "sh":
                run_commands(code, capsys)
    except DownloadError:
        pytest.skip("needs the public benchmark files: set NDP_GYM_DATA")


@pytest.mark.parametrize("page", PAGES)
def test_a_page_s_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", PAGES[page].read_text())
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []
