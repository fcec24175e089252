"""MkDocs hooks. The manual is written to be read in the repository, and these add what only the site has."""

import base64
import html
import io
import logging
import os
import re
from pathlib import Path
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from mkdocs.structure.files import File, Files

from docs.tools import ROOT, reference
from docs.tools.leaderboard import with_leaderboard, with_summary
from docs.tools.notebook import as_markdown
from docs.tools.observations import with_observations

DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()(?!https?:|data:|#)[^)#]+")
FORMULA = re.compile(r"^```math\n(.*?)^```", re.MULTILINE | re.DOTALL)
log = logging.getLogger("mkdocs.hooks")
# For each page of the site, the file of the repository that its links start from.
sources: dict[str, Path] = {}


def place_of(path: Path) -> str:
    """Where the site has a file or folder of the repository."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix().replace(".ipynb", ".md")
    return f"repository/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def text_of(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text("utf-8")
    if path.suffix == ".ipynb":
        return as_markdown(path)
    listings = (
        f'````{file.suffix[1:] or "text"} title="{file.name}"\n{file.read_text("utf-8")}````\n'
        for file in (sorted(path.glob("*.*")) if path.is_dir() else [path])
    )
    return "\n".join([f"# {path.relative_to(ROOT).as_posix()}\n", *listings])


def typeset(formula: str) -> str:
    """As a picture, so that the site needs no script or font from elsewhere."""
    picture = io.BytesIO()
    math_to_image(f"${formula}$", picture, FontProperties(size=15, math_fontfamily="cm"), format="svg")
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<p class="formula"><img alt="{html.escape(formula)}" src="{source}"></p>'


def on_files(files: Files, config: Any) -> Files:
    """Add the pages of docstrings, and whatever the manual links to outside docs/."""
    for package, names in reference.listed(text_of(DOCS / "reference.md")).items():
        content = reference.docstring_page(package, names)
        files.append(File.generated(config, f"api/{package}.md", content=content))
    sources.clear()
    waiting = [ROOT / "README.md", *DOCS.glob("*.ipynb"), *DOCS.rglob("*.md")]
    while waiting:
        path = waiting.pop()
        place = place_of(path)
        if place in sources or not place.endswith(".md") or not path.exists():
            continue
        sources[place] = path
        if not files.get_file_from_path(place):
            files.append(File.generated(config, place, content=text_of(path)))
        if path.suffix in (".md", ".ipynb"):
            waiting += [(path.parent / target).resolve() for target in LINK.findall(text_of(path))]
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    place = page.file.src_uri
    if place not in sources or sources[place].suffix not in (".md", ".ipynb"):
        return markdown

    def link(target: re.Match[str]) -> str:
        path = (sources[place].parent / target[0]).resolve()
        return Path(os.path.relpath(place_of(path), Path(place).parent)).as_posix()

    if place == "index.md" and with_summary(markdown) != markdown:
        log.warning("The README's scores are not the stored ones. Run: python -m docs.tools.leaderboard")
    if place == "reference.md":
        markdown = reference.with_links(markdown)
    markdown = FORMULA.sub(lambda found: typeset(found[1].strip()), markdown)
    return with_leaderboard(with_observations(LINK.sub(link, markdown)))
