"""Runs the manual. In each page, in order: blocks with a title become files, and `python` and `sh` blocks run."""

import re
import shlex
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import gymnasium
import pytest
import typer
import yaml

from benchmarks import SUITES
from docs.tools.notebook import as_markdown
from docs.tools.observations import with_observations
from ndp_cli.app import app, main
from ndp_cli.options import key_values
from ndp_gym import DownloadError
from ndp_gym.errors import check_options
from ndp_train.training.loop import RECIPES, TRAINERS

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): as_markdown(path)
    if path.suffix == ".ipynb"
    else path.read_text("utf-8")
    for pattern in ("*.md", "docs/**/*.md", "docs/*.ipynb")
    for path in sorted(ROOT.glob(pattern))
}
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
SHORTENINGS = {
    r"learn\([\d_]+\)": "learn(1)",
    r'"n_steps": \d+': '"n_steps": 32',
    r'overrides=\{"encoder"': 'steps=2, overrides={"validation_problems": 1, "encoder"',
    "%matplotlib inline": "",
}


def shortened(code):
    for long, short in SHORTENINGS.items():
        code = re.sub(long, short, code)
    return code


def run_commands(lines, capsys):
    for words in (shlex.split(line, comments=True) for line in lines.replace("\\\n", " ").splitlines()):
        if words[:2] == ["ndp-gym", "bench"] or "--scheduler" in words:
            check_long_command(*words[1:])
        elif words[:1] == ["ndp-gym"]:
            with pytest.raises(SystemExit) as ended:
                main(words[1:] + (briefly(words[2]) if words[1] == "train" else []))
            if "could not download" in (errors := capsys.readouterr().err):
                raise DownloadError(errors)
            assert ended.value.code == 0, errors


def briefly(recipe):
    size = "samples=32" if recipe == "gin-surrogate" else "validation_problems=1"
    return ["--minutes", "0.002", "--set", size, *(["--set", "n_steps=16"] if recipe == "ppo" else [])]


def check_long_command(name, *words):
    """A benchmark takes minutes to hours, and a cluster has tests of its own, so only the words are checked."""
    given = typer.main.get_command(app).commands[name].make_context(name, list(words)).params
    if name == "bench":
        check_options(
            resolve_name(SUITES[given["name"]]).suite, key_values("--option", given["options"]), name
        )
    else:
        recipe = tomllib.loads((RECIPES / f"{given['recipe']}.toml").read_text())
        assert key_values("--set", given["overrides"]).keys() <= {
            *resolve_name(TRAINERS[recipe["trainer"]]).keys
        }


@pytest.mark.parametrize("page", PAGES)
def test_the_long_commands_in_a_page_s_prose_exist(page):
    for command in re.findall(r"`ndp-gym ((?:bench|train) [a-z][^`]*)`", PAGES[page]):
        check_long_command(*shlex.split(command))


@pytest.mark.parametrize(
    "page", [name for name, text in PAGES.items() if re.search(r"^```(python|sh)", text, re.M)]
)
@pytest.mark.filterwarnings("error:the (heuristic|agent|callback) .*raised")
def test_a_page_s_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("docs").symlink_to(ROOT / "docs")
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    try:
        for language, title, code in BLOCK.findall(PAGES[page]):
            if title:
                Path(title).write_text(code)
            elif language == "python":
                exec(compile(shortened(code), page, "exec"), names)
            elif language == "sh":
                run_commands(code, capsys)
    except DownloadError:
        pytest.skip("needs the public benchmark files: set NDP_GYM_DATA")


@pytest.mark.parametrize("page", PAGES)
def test_a_page_s_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|data:|#)([^)#]+)", PAGES[page])
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES)
def test_a_page_s_links_to_sections_name_their_headings(page):
    for target, section in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", PAGES[page]):
        text = ((ROOT / page).parent / target).read_text("utf-8") if target else PAGES[page]
        headings = re.findall(r"^#+ (.+)", text, re.MULTILINE)
        assert section in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_an_observation_table_gets_each_feature_s_index():
    table = "| Key | Features | Meaning |\n|-|-|-|\n| `edges` | `{}` | Mine |\n"
    page = "<!-- observation ndp/RoadDesign-v1 -->\n\n" + table
    index = gymnasium.make("ndp/RoadDesign-v1").unwrapped.feature_names["edges"].index("weight")
    assert f"| {index} | `weight` | Mine |" in with_observations(page.format("weight"))
    with pytest.raises(ValueError, match="wieght"):
        with_observations(page.format("wieght"))


def test_the_citation_is_of_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
