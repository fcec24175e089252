"""An agent on disk: a folder with `agent.json` and `weights.safetensors`. Nothing is unpickled."""

import hashlib
import os
from pathlib import Path
from typing import Any

from ndp_agents.agent import NetworkAgent
from ndp_agents.learned import Learned
from ndp_agents.registry import ARCHITECTURES
from ndp_gym.errors import InputError, unknown
from ndp_gym.families import import_named
from ndp_gym.files.stored import check_format, read_json
from ndp_gym.files.text import read_bytes
from ndp_gym.files.writing import make_folder, write_bytes, write_json

FORMAT = 1
PRETRAINED = Path(__file__).parent / "pretrained"
SETTINGS, WEIGHTS = "agent.json", "weights.safetensors"
# Holds new weights until agent.json names them, so that a save cut short leaves one whole agent.
NEXT_WEIGHTS = "weights.next.safetensors"


def shipped_agents() -> dict[str, str]:
    """Each shipped agent, with its environment id."""
    return {
        path.parent.name: read_json(path)["environment_id"]
        for path in sorted(PRETRAINED.glob(f"*/{SETTINGS}"))
    }


def load_agent(agent: str | os.PathLike[str]) -> NetworkAgent:
    """Load a shipped agent by name, or one from its folder."""
    loaded = load_learned(agent, "agent", PRETRAINED)
    if not isinstance(loaded, NetworkAgent):
        raise InputError(
            f"{agent}: holds a surrogate, not an agent; give it to gin-ga as its option surrogate"
        )
    return loaded


def load_learned(source: str | os.PathLike[str], what: str, shipped: Path) -> Learned:
    """From the name of a folder in `shipped`, or from the path of any other."""
    names = sorted(path.parent.name for path in shipped.glob(f"*/{SETTINGS}"))
    folder = shipped / source if source in names else Path(source)
    if not folder.exists() and len(folder.parts) == 1:
        raise unknown(what, str(source), names)
    if not (folder / SETTINGS).is_file():
        raise InputError(f"{folder}: not a folder with {SETTINGS} and {WEIGHTS}")
    settings = read_json(folder / SETTINGS)
    check_format(folder / SETTINGS, settings, FORMAT)
    try:
        weights = _checked_weights(folder, settings["weights_sha256"])
        architecture = dict(settings["architecture"])
        name = architecture.pop("name")
        if name not in ARCHITECTURES:
            raise unknown("architecture", name, ARCHITECTURES, str(folder / SETTINGS))
        loaded = import_named(ARCHITECTURES[name])(architecture, seed=settings["seed"])
        loaded.network.load_state_dict(weights)
        loaded.name, loaded.recipe = folder.resolve().name, settings["recipe"]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).splitlines()[0]
        raise InputError(f"{folder / SETTINGS}: does not describe these weights: {cause}") from None
    return loaded


def save_agent(agent: Any, folder: str | os.PathLike[str]) -> None:
    """Store one of this package's agents, or a stable-baselines3 model that uses one of its policies."""
    agent = network_agent_in(agent)
    if agent is None:
        raise InputError("only this package's networks can be saved as agents; use the model's own save()")
    save_learned(agent, folder)


def save_learned(agent: Learned, folder: str | os.PathLike[str]) -> None:
    from safetensors.torch import save

    path = make_folder(folder)
    weights = save({name: value.contiguous() for name, value in agent.network.state_dict().items()})
    settings = {
        "format": FORMAT,
        "environment_id": agent.environment_id,
        "architecture": {"name": agent.architecture_name, **agent.architecture},
        "normalisation": agent.normalisation,
        "recipe": agent.recipe,
        "seed": agent.seed,
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
    }
    write_bytes(path / NEXT_WEIGHTS, weights)
    write_json(path / SETTINGS, settings)
    (path / NEXT_WEIGHTS).replace(path / WEIGHTS)


def network_agent_in(model: Any) -> NetworkAgent | None:
    """The model itself, or the agent that its stable-baselines3 policy is built around."""
    for candidate in (
        model,
        getattr(model, "agent", None),
        getattr(getattr(model, "policy", None), "agent", None),
    ):
        if isinstance(candidate, NetworkAgent):
            return candidate
    return None


def _checked_weights(folder: Path, sha256: str) -> dict[str, Any]:
    for path in (folder / WEIGHTS, folder / NEXT_WEIGHTS):
        if path.exists() and hashlib.sha256(data := read_bytes(path)).hexdigest() == sha256:
            from safetensors.torch import load

            return load(data)
    raise InputError(f"{folder / WEIGHTS}: missing or damaged: it does not match the checksum in {SETTINGS}")
