"""`ndp-gym list` and `ndp-gym download`."""

import textwrap
from collections.abc import Iterable
from typing import Annotated

from typer import Argument

from ndp_train.bench import SUITES


def list_all() -> None:
    """Show the named problems, environments, methods, tasks, agents, recipes and benchmarks."""
    from ndp_agents.solving import methods_for
    from ndp_agents.storage import shipped_agents
    from ndp_gym import problem_names
    from ndp_gym.families import ENVIRONMENTS, FAMILIES
    from ndp_gym.tasks.catalogue import TASKS
    from ndp_train.training import recipe_names

    problems, agents = problem_names(), shipped_agents()
    for family in FAMILIES:
        _print_names(
            f"{family.capitalize()} problems", (name for name in problems if problems[name] == family)
        )
    _print_names("Environments", ENVIRONMENTS)
    for environment in ENVIRONMENTS:
        _print_names(f"Methods for {environment}", sorted(methods_for(environment)))
    _print_names("Tasks", TASKS)
    _print_names("Agents", (f"{name} ({environment})" for name, environment in agents.items()))
    _print_names("Recipes", recipe_names())
    _print_names("Benchmarks", SUITES)


def download(
    names: Annotated[list[str], Argument(metavar="NAME...", help="Problems from `ndp-gym list`.")],
) -> None:
    """Fetch the public files of named problems now, so that they work offline."""
    from pathlib import Path

    from ndp_gym import problem_names
    from ndp_gym.errors import unknown
    from ndp_gym.loading import named_settings

    for name in set(names) - problem_names().keys():
        raise unknown("problem", name, problem_names())
    for name in names:
        settings = named_settings(name)
        network = settings.get("network", None) or settings.get("gtfs", None) if settings else None
        print(f"{name} is ready" + (f" in {network.parent}" if isinstance(network, Path) else ""))


def _print_names(title: str, names: Iterable[str]) -> None:
    print(f"{title}:")
    indent = {"initial_indent": "  ", "subsequent_indent": "  "}
    print(textwrap.fill(", ".join(names), 100, break_on_hyphens=False, **indent))  # type: ignore[arg-type]
