"""Each kind of design's toolkit, methods and local search."""

from collections.abc import Callable
from typing import Any

from ndp_agents.policies.agent import Agent
from ndp_agents.search.toolkit import Toolkit
from ndp_gym.core.problem import Problem
from ndp_gym.core.registry import resolved
from ndp_gym.errors import InputError

# The methods that run what the user gives as heuristics.
HEURISTIC_METHODS = ("auto", "anneal", "bco", "exact", "ga", "gradient", "policy")
# These three are by `Problem.design_kind`.
TOOLKITS: dict[str, type[Toolkit]] = {}
METHODS: dict[str, dict[str, Any]] = {}
LOCAL_SEARCHES: dict[str, Callable[..., Any]] = {}
RULE = "rule"
# By environment id, where the toolkit's rule plays another.
RULES: dict[str | None, type[Agent]] = {}


def toolkit_for(problem: Problem) -> Toolkit:
    if problem.design_kind not in TOOLKITS:
        raise InputError(
            f"{problem.design_kind} problems have no toolkit; give one to ndp_agents.register_toolkit"
        )
    return TOOLKITS[problem.design_kind](problem)


def register_rule(rule: type[Agent]) -> None:
    """Say what `rule` means on the tasks of an environment.

    Args:
        rule: A hand-written agent's class, with that `environment_id`.
    """
    RULES[rule.environment_id] = rule


def rule_for(problem: Problem, environment_id: str | None) -> Agent:
    """The environment's own rule, or else the family's."""
    return RULES.get(environment_id, toolkit_for(problem).rule)()


def method_named(design_kind: str, name: str) -> Callable[..., None]:
    return resolved(METHODS[design_kind][name])
