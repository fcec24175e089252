"""A page of docstrings for each package, with the names and members that docs/reference.md lists."""

import re
from pkgutil import resolve_name

SECTION = re.compile(r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)", re.MULTILINE | re.DOTALL)
ITEM = re.compile(r"^- .*(?:\n  .*)*", re.MULTILINE)
# A name, and in brackets a class's public members.
ENTRY = re.compile(r"`([\w.]+)`(?:\s+\(([^)]*)\))?")


def listed(reference: str) -> dict[str, dict[str, list[str]]]:
    """For each package, its public names with their members."""
    return {
        package: {
            name: re.findall(r"`(\w+)`", members)
            for name, members in ENTRY.findall("\n".join(ITEM.findall(section)))
        }
        for package, section in SECTION.findall(reference)
    }


def home_of(package: str, name: str) -> str:
    """Where it is defined, since some packages import their names only when they are asked for."""
    found = resolve_name(f"{package}.{name}")
    return f"{found.__module__}.{found.__qualname__}"


def docstring_page(package: str, names: dict[str, list[str]]) -> str:
    parts = [f"# `{package}`\n"]
    for name, members in names.items():
        options = f"heading: {name}, toc_label: {name}, members: [{', '.join(members)}]"
        parts.append(f"::: {home_of(package, name)}\n    options: {{{options}}}\n")
    return "\n".join(parts)


def with_links(reference: str) -> str:
    def link_section(section: re.Match[str]) -> str:
        def link(entry: re.Match[str]) -> str:
            members = f" ({entry[2]})" if entry[2] else ""
            return f"[`{entry[1]}`][{home_of(section[1], entry[1])}]{members}"

        return ITEM.sub(lambda item: ENTRY.sub(link, item[0]), section[0])

    return SECTION.sub(link_section, reference)
