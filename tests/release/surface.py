"""The public surface as lines of text. Run this file to print them: `python tests/release/surface.py`."""

import dataclasses
import importlib
import inspect

import gymnasium
import typer

import ndp_gym
from ndp_agents.agent import NetworkAgent
from ndp_agents.registry import IMPROVEMENT_ENVIRONMENTS
from ndp_agents.road.surrogates.surrogate import Surrogate
from ndp_agents.solving import methods_for
from ndp_agents.storage import load_agent, shipped_agents
from ndp_agents.transit.searches.front import Point
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.families import ENVIRONMENTS, FAMILIES, import_named
from ndp_gym.loading import problem_file
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.service.model.problem import ServiceProblem
from ndp_gym.tasks.catalogue import TASKS
from ndp_gym.tasks.definition import Task
from ndp_gym.transit.model.problem import TransitProblem
from ndp_train.bench import SUITES
from ndp_train.cli.app import app
from ndp_train.evaluation import AgentReport
from ndp_train.scoring.report import AgentScore, Difference, ScoreReport
from ndp_train.training import SHARED_KEYS, TRAINERS, recipe_names

PACKAGES = (
    "ndp_gym",
    "ndp_gym.road",
    "ndp_gym.transit",
    "ndp_gym.cycling",
    "ndp_gym.service",
    "ndp_agents",
    "ndp_agents.followers",
    "ndp_agents.road",
    "ndp_agents.transit",
    "ndp_train",
)
# What public functions return, though no package exports it.
RETURNED = (
    AgentScore,
    Difference,
    ScoreReport,
    Task,
    AgentReport,
    NetworkAgent,
    Point,
    Surrogate,
    RoadProblem,
    ServiceProblem,
    TransitProblem,
    CyclingProblem,
)
# The public members of each class. A user may construct only those that have `__init__` here.
MEMBERS = {
    "Agent": "name environment_id act act_several share_per_solve",
    "AgentScore": "name score interval worst worst_problem seconds cpu_seconds solves problems harmful infeasible",
    "AgentReport": "name design objective sampled feasible_episodes",
    "CityGenerator": "__init__ __call__",
    "CyclingProblem": "budget levels price",
    "Engine": "__init__ solve snapshot restore",
    "Flows": "flow time total_time beckmann od_time gap converged iterations capacity_gradient",
    "Front": "searched points save draw",
    "GraphPolicy": "__init__",
    "InOrder": "__init__",
    "ScoreReport": "task split method settings agents differences runs version to_dict save",
    "Difference": "first second mean interval wins ties losses",
    "Task": "name environment_id generator larger_generator naive problems",
    "GridGenerator": "__init__ __call__",
    "Network": "node_ids tail head capacity free_flow_time b power demand node_count link_count replace",
    "NetworkAgent": "untrained",
    "Point": "alpha result",
    "Problem": "kind name environment_id maximise size action_ids evaluate allows describe draw fingerprint",
    "Progress": "evaluations seconds objective",
    "Result": "problem objective feasible design metrics violations method seed evaluations seconds stopped_by "
    "heuristics details settings fingerprint version history score to_dict save load",
    "RoadGNNPolicy": "__init__",
    "RoadGenerator": "__init__ __call__",
    "RoadProblem": "budget levels price",
    "Score": "objective feasible metrics violations",
    "Surrogate": "stand_in",
    "ServiceProblem": "fleet lines named_designs loads frequency_gradient winners",
    "ServiceGenerator": "__init__ __call__",
    "TownGenerator": "__init__ __call__",
    "TransitProblem": "routes min_stops max_stops street_times trips",
}


def surface():
    return [*python_lines(), *environment_lines(), *named_lines(), *command_lines()]


def python_lines():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            yield from _object_lines(f"python {package.__name__}.{name}", getattr(package, name))
    for kind in RETURNED:
        yield from _object_lines(f"python {kind.__name__}", kind)


def environment_lines():
    for name in ENVIRONMENTS | IMPROVEMENT_ENVIRONMENTS:
        env = gymnasium.make(name).unwrapped
        yield from _signature_lines(f"environment {name}", type(env))
        yield from (
            f"environment {name}.{key}"
            for key in ("problem", "action_masks", "action_design")
            if hasattr(env, key)
        )
        yield f"environment {name} plays {env.problem.name} with {env.action_space}"
        for key, box in env.observation_space.items():
            yield f"environment {name} observes {key} {box.shape} {box.dtype}"


def named_lines():
    """An option's default is a search's own to tune, so only its name is pinned."""
    yield from (f"problem {name}" for name in ndp_gym.problem_names())
    yield from (f"key {kind} {key}" for kind in FAMILIES for key in problem_file(kind).KEYS)
    for name, environment in (agents := shipped_agents()).items():
        former = load_agent(name).architecture.get("former", name)
        yield from {f"agent {name} {environment}", f"agent {name} {agents[former]}"}
    yield from (f"task {name} {ndp_gym.task(name).environment_id}" for name in TASKS)
    yield from (f"recipe {name}" for name in recipe_names())
    yield from (f"trainers {key}" for key in SHARED_KEYS)
    yield from (f"trainer {name} {key}" for name, path in TRAINERS.items() for key in import_named(path).keys)
    for environment in ENVIRONMENTS:
        for name, path in methods_for(environment).items():
            yield from _option_lines(f"method {environment} {name}", import_named(path))
    for name, path in SUITES.items():
        yield from _option_lines(f"bench {name}", import_named(path))


def command_lines():
    program = typer.main.get_command(app)
    for name, command in {"ndp-gym": program, **program.commands}.items():
        yield f"command {name}"
        for place, parameter in enumerate(command.params):
            flags = parameter.opts if parameter.param_type_name == "option" else [f"argument {place}"]
            yield from (f"command {name} {flag}" + " required" * parameter.required for flag in flags)


def _object_lines(title, thing):
    if not inspect.isclass(thing):
        yield from _signature_lines(title, thing)
    elif issubclass(thing, Exception):
        yield f"{title} is a {thing.__base__.__name__}"
    else:
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for name in MEMBERS[thing.__name__].split():
            if inspect.isroutine(getattr(thing, name, None)) and not _is_cached(thing, name):
                yield from _signature_lines(f"{title}.{name}", getattr(thing, name))
            elif hasattr(thing, name) or name in fields or _is_annotated(thing, name):
                yield f"{title}.{name}"


def _is_annotated(kind, name):
    return any(name in inspect.get_annotations(base) for base in kind.__mro__)


def _is_cached(kind, name):
    return type(inspect.getattr_static(kind, name)).__name__ == "cached_property"


def _signature_lines(title, function):
    """A line for each parameter, so that a new keyword adds a line and changes none."""
    yield title
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        position = f"{place}: " * (
            parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        )
        if callable(parameter.default) and parameter.default is not parameter.empty:
            parameter = parameter.replace(default=...)
        yield f"{title}({position}{parameter.replace(annotation=parameter.empty)})"


def _option_lines(title, function):
    yield title
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY:
            yield f"{title} {parameter.name}"


if __name__ == "__main__":
    print("\n".join(surface()))
