"""The families, environments and tasks that `ndp_gym.register` has been given."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from ndp_gym.errors import InputError
from ndp_gym.files.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Family:
    """One kind of design problem, for `ndp_gym.register`.

    Attributes:
        name: The `kind` of its problems and of their files.
        build: Makes a problem from the keys of a problem file.
        keys: The keys that its problem files may have.
        named: Each named problem's function, which returns that problem's keys.
        environments: Its environment classes.
        tasks: Its tasks.
        draw: From a problem and a design to a matplotlib figure. As "module:name" it is imported only when used.
        courses: From a problem to the lines of points that its links follow, besides those in its tables and layers.
        design_lines: From a problem and a design to the links or routes that `export` writes.
        export_formats: Exports that only this family has, by the ending of a file's name.
        read_export: From a problem and the path of an export to its design.
        problem_files: From a problem to the tables that `save_problem` writes.
    """

    name: str
    build: Callable[[Settings], Any]
    keys: Collection[str] = ()
    named: Mapping[str, Callable[[], dict[str, Any]]] = field(default_factory=dict)
    environments: Sequence[Any] = ()
    tasks: Sequence[Any] = ()
    draw: Callable[[Any, Any], Any] | str | None = None
    courses: Callable[[Any], list[Any]] = lambda _: []
    design_lines: Callable[[Any, Any], Any] | None = None
    export_formats: Mapping[str, Any] = field(default_factory=dict)
    read_export: Callable[[Any, Any], Any] | None = None
    problem_files: Callable[[Any], Any] | None = None


FAMILIES: dict[str, Family] = {}
# Each id's class. One that only stored agents need is a "module:class", and is loaded when it is used.
ENVIRONMENTS: dict[str, Any] = {}
TASKS: dict[str, Any] = {}


def resolved(entry: Any) -> Any:
    """A class or function, which a table may hold as "module:name" to put off a slow import."""
    return resolve_name(entry) if isinstance(entry, str) else entry


def family_function(kind: str, name: str) -> Callable[..., Any]:
    """One of the optional functions of a `Family`."""
    if (function := getattr(FAMILIES.get(kind), name, None)) is None:
        raise InputError(f"this needs `{name}` in the registered Family of {kind} problems")
    return resolved(function)
