"""Running a recipe: its limit, checkpoints and learning curve. A trainer supplies the learning."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from filelock import FileLock, Timeout

from ndp_agents.policies.learned import Learned
from ndp_agents.policies.storage import SETTINGS, WEIGHTS, save_learned
from ndp_agents.threads import one_torch_thread
from ndp_agents.users_code import with_code
from ndp_gym.code_digest import code_digest
from ndp_gym.core.registry import TASKS
from ndp_gym.errors import InputError, checked_number, unknown
from ndp_gym.files.settings import Settings
from ndp_gym.files.writing import check_new, check_writable, make_folder, write_csv
from ndp_gym.tasks.definition import Task
from ndp_train.training.checkpoints import read_checkpoint, restore_checkpoint, write_checkpoint
from ndp_train.training.trainer import Trainer

RECIPES = Path(__file__).parents[1] / "recipes"
TRAINERS = {
    "staged": "ndp_train.training.graph.staged:StagedTrainer",
    "cycling-staged": "ndp_train.training.graph.staged:StagedTrainer",  # in stored checkpoints
    "ppo": "ndp_train.training.graph.ppo:PPOTrainer",
    "surrogate": "ndp_train.training.surrogate:SurrogateTrainer",
    "transit": "ndp_train.training.neural_bco.planner:TransitTrainer",
}
CHECKPOINT = "checkpoint.safetensors"
CURVE = "curve.csv"
PICTURE = "curve.png"
LOG = "log"
SHARED_KEYS = ("trainer", "minutes", "total_steps", "rounds", "seed", "keep")
# How many a run has, if it stops on steps.
ROUNDS = 10
KEPT_ROUNDS = ("best", "last")


def recipe_names() -> list[str]:
    return sorted(path.stem for path in RECIPES.glob("*.toml"))


def train(
    recipe: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    task: str | Task | None = None,
    minutes: float | None = None,
    steps: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    overrides: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    report: Callable[[dict[str, Any]], None] | None = None,
    logger: Any = None,
) -> list[dict[str, Any]]:
    """Train by a recipe.

    Args:
        recipe: A shipped recipe's name, or a TOML file.
        out: The folder. It always holds the curve, the last checkpoint, and the best agent so far by validation,
            or the last if the recipe has `keep = "last"`.
        task: To train on, in place of the recipe's.
        minutes: The time to spend in all, that before resuming included; by default the recipe's.
        steps: Stop after so many in all, as the recipe's `total_steps` does. One seed then gives the same weights.
        resume: Whether to go on from the checkpoint in `out`.
        overwrite: Whether another run's files in `out` may be replaced.
        overrides: Keys that replace the recipe's. `encoder` may be your class itself.
        executor: Makes the dataset, where a trainer needs one.
        report: Sees each row of the curve as it is made.
        logger: One of stable-baselines3. By default figures go to TensorBoard files in `out`/log, if TensorBoard
            is installed.

    Returns:
        The learning curve, with a row for each round.
    """
    settings = _recipe_to_resume(recipe, Path(out)) if resume else _read_recipe(recipe)
    settings.override(overrides or {})
    settings.override({key: one for key, one in (("task", task), ("total_steps", steps)) if one is not None})
    if task is not None:
        settings.values.pop("problem", None)
    if "task" in settings:
        settings.values["task"] = with_code(settings.get("task"))
    if minutes is not None and steps is not None:
        raise InputError("give minutes or steps, not both")
    # The curve's column that the limit is on, and how many of a trainer's seconds or steps one of its units has.
    if minutes is None and "total_steps" in settings:
        column, scale, limit = "total_steps", 1, settings.integer("total_steps", low=1)
    else:
        settings.values.pop("total_steps", None)
        minutes = settings.number("minutes") if minutes is None else minutes
        column, scale, limit = "minutes", 60, checked_number("minutes", minutes, positive=True)
    trainer_type = resolve_name(TRAINERS[settings.choice("trainer", TRAINERS)])
    settings.allow_only([*SHARED_KEYS, *trainer_type.keys])
    keeps_last = _keeps_last(settings)
    with (
        _claimed(out, resume, overwrite) as folder,
        one_torch_thread(),
        closing(trainer_type(settings)) as trainer,
        ExitStack() as opened,
    ):
        curve = _resume(folder, trainer, settings) if resume else []
        trainer.logger = logger or opened.enter_context(closing(_tensorboard_logger(folder)))
        last = curve[-1] if curve else {"minutes": 0.0, column: 0}
        if column not in last:
            raise InputError(f"{folder}: was trained for a time, so resume it with minutes")
        spent = last[column]
        began = time.perf_counter() - 60 * last["minutes"]
        if column == "total_steps":
            trainer.counts_steps = True
            trainer.steps_done = spent
            trainer.round_seconds = limit / settings.integer("rounds", ROUNDS, low=1)
        if spent < limit:
            trainer.prepare(executor)
        while spent < limit:
            # Round 0 only validates, so that the curve starts from the untrained agent.
            seconds = min(trainer.round_length(spent / limit, scale * limit), scale * (limit - spent))
            trainer.steps_before = sum(row.get("steps", 0) for row in curve)
            figures = trainer.learn(len(curve), spent / limit, seconds) if curve else {}
            validation = trainer.validate()
            clocks = {"minutes": (time.perf_counter() - began) / 60 if curve else 0.0}
            if trainer.counts_steps:
                clocks["total_steps"] = trainer.steps_done
            spent = clocks[column]
            curve.append({"round": len(curve), **clocks, "validation": validation, **figures})
            curve[-1].update(trainer.validation_parts)
            _store(folder, trainer, settings, curve)
            _log(trainer, curve[-1])
            if report is not None:
                report(curve[-1])
        _draw(folder, curve, keeps_last)
    return curve


def _as_stored(settings: Settings) -> dict[str, Any]:
    """A task or an encoder of the user's is code, so a folder holds only its name, and a task's digest."""

    def label(value: Any) -> str:
        if not isinstance(value, Task):
            return getattr(value, "__name__", str(value))
        return value.name if value in TASKS.values() else f"{value.name}: {code_digest(value)}"

    return json.loads(json.dumps(settings.values, default=label))


def _keeps_last(settings: Settings) -> bool:
    return settings.choice("keep", KEPT_ROUNDS, "best") == "last"


def _tensorboard_logger(folder: Path) -> Any:
    from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

    return Logger(None, [TensorBoardOutputFormat(str(folder / LOG))] if find_spec("tensorboard") else [])


def _log(trainer: Trainer, row: dict[str, Any]) -> None:
    logger = trainer.logger
    # PPO leaves the figures of its last update undumped, and those are filed by steps.
    logger.dump(trainer.steps_before + row.get("steps", 0))
    for key, value in row.items():
        logger.record(f"round/{key}", value)
    logger.dump(row["round"])


def _read_recipe(recipe: str | os.PathLike[str]) -> Settings:
    path = RECIPES / f"{recipe}.toml" if recipe in recipe_names() else Path(recipe)
    if not path.exists() and not path.suffix:
        raise unknown("recipe", str(recipe), recipe_names())
    return Settings.from_file(path)


def _recipe_to_resume(recipe: str | os.PathLike[str], folder: Path) -> Settings:
    """A named recipe is read from the checkpoint, since a later release may ship another under that name."""
    if not (folder / CHECKPOINT).exists():
        return _read_recipe(recipe)
    stored = read_checkpoint(folder / CHECKPOINT)["recipe"]
    if stored["trainer"] not in TRAINERS:
        raise InputError(
            f"{folder}: cannot be resumed, since its trainer {stored['trainer']!r} is retired. Its files still open: "
            f"ndp_train.read_checkpoint gives the last weights, the curve and the recipe in {CHECKPOINT}. "
            "To train again, give a recipe from `ndp-gym list` another folder"
        )
    if recipe not in recipe_names():
        return _read_recipe(recipe)
    # These name code, which a stored file must not make us import. The user gives them again.
    stored.pop("encoder", None)
    if ":" in str(stored.get("task")):
        del stored["task"]
    return Settings(str(recipe), stored)


@contextmanager
def _claimed(out: str | os.PathLike[str], resume: bool, overwrite: bool) -> Iterator[Path]:
    """The folder, for this run alone."""
    folder = Path(out)
    if resume and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder}: has no checkpoint to resume from")
    check_writable(make_folder(folder) / CHECKPOINT)
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another run is training there; choose another folder") from None
    with lock:
        own = [folder / name for name in (CHECKPOINT, SETTINGS, WEIGHTS, CURVE, PICTURE)]
        check_new(own, resume or overwrite, "resume its run, choose another folder")
        yield folder


def _resume(folder: Path, trainer: Trainer, settings: Settings) -> list[dict[str, Any]]:
    progress = read_checkpoint(folder / CHECKPOINT)
    recipe = _as_stored(settings)
    for key in (progress["recipe"].keys() | recipe.keys()) - {"minutes", "total_steps"}:
        if (was := progress["recipe"].get(key)) != recipe.get(key):
            raise InputError(
                f"{folder}: was trained with a different {key!r} in its recipe"
                + f": {was}" * (was is not None)
            )
    restore_checkpoint(folder / CHECKPOINT, trainer)
    _publish(folder, trainer.agent, settings, progress["curve"])
    return progress["curve"]


def _store(folder: Path, trainer: Trainer, settings: Settings, curve: list[dict[str, Any]]) -> None:
    write_checkpoint(folder / CHECKPOINT, trainer, {"recipe": _as_stored(settings), "curve": curve})
    _publish(folder, trainer.agent, settings, curve)


def _publish(folder: Path, agent: Learned, settings: Settings, curve: list[dict[str, Any]]) -> None:
    if _keeps_last(settings) or curve[-1]["validation"] >= max(row["validation"] for row in curve):
        agent.recipe = _as_stored(settings) | {"minutes_trained": curve[-1]["minutes"]}
        save_learned(agent, folder)
    columns = list(dict.fromkeys(key for row in curve for key in row))
    write_csv(folder / CURVE, columns, ([_rounded(row.get(key, "")) for key in columns] for row in curve))


def _draw(folder: Path, curve: list[dict[str, Any]], keeps_last: bool) -> None:
    from ndp_gym.drawing.pictures import save_picture
    from ndp_train.training.curve import learning_curve

    save_picture(learning_curve(curve, keeps_last), folder / PICTURE)


def _rounded(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value
