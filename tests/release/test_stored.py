"""What users stored with a release opens whole in every later one. Never edit or remake a folder of `stored/`."""

import importlib
import json
import shutil
from pathlib import Path

import gymnasium
import pytest
from sb3_contrib import MaskablePPO

from ndp_agents import Result, solve
from ndp_agents.registry import FORMER_MODULES
from ndp_gym import load
from ndp_train import train
from ndp_train.checkpoints import read_checkpoint
from release.replaying import PROBLEM_OF, SIMULATED, agent_outputs, episode_record, simulate

RECIPES = ["road-gnn", "capacity-gnn", "transit-planner", "cycling-gnn", "gin-surrogate"]


@pytest.fixture(params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    """A copy of what one release stored, as the working folder."""
    copy = shutil.copytree(request.param, tmp_path / "stored")
    monkeypatch.chdir(copy)
    return copy


def expected(part):
    return json.loads(Path("expected.json").read_text())[part]


@pytest.mark.parametrize("kind", PROBLEM_OF.values())
def test_a_problem_file_scores_its_stored_result_as_it_did(release, kind):
    problem, result = load(release / kind / "problem.toml"), Result.load(release / kind / "result.json")
    assert json.loads((release / kind / "result.json").read_text()).items() <= result.to_dict().items()
    score = problem.evaluate(result.design)
    assert score.feasible and problem.fingerprint() == result.fingerprint
    assert score.objective == pytest.approx(result.objective, rel=1e-7)
    assert {key: score.metrics[key] for key in result.metrics} == pytest.approx(result.metrics, abs=1e-4)


@pytest.mark.parametrize("recipe", RECIPES)
def test_an_agent_acts_as_it_did(release, recipe):
    assert agent_outputs(release, recipe) == pytest.approx(expected("agents")[recipe], rel=1e-3)


@pytest.mark.parametrize("recipe", RECIPES)
def test_training_goes_on_from_a_checkpoint(release, recipe):
    folder = release / "trained" / recipe
    before = read_checkpoint(folder / "checkpoint.safetensors")["curve"]
    curve = train(recipe, folder, minutes=before[-1]["minutes"] + 1e-4, resume=True)
    assert curve[:-1] == before and (folder / "curve.png").exists()


def test_a_simulation_log_spares_every_run(release):
    SIMULATED.clear()
    problem = load("road/problem.toml", simulator=simulate, replications=2, log="road/runs.jsonl")
    stored = Result.load("road/simulated.json")
    assert problem.evaluate(stored.design).objective == stored.objective and SIMULATED == []


@pytest.mark.parametrize("env_id", PROBLEM_OF)
def test_an_environment_keeps_its_dynamics_and_observations(release, env_id):
    assert episode_record(release, env_id) == pytest.approx(expected("episodes")[env_id], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("name", ["fresh", "from-agent"])
def test_a_model_saved_by_stable_baselines3_loads_and_plays(name):
    stored = Path(__file__).parent / "stored/0.1"
    wanted = json.loads((stored / "models/expected.json").read_text())[name]
    model, problem = MaskablePPO.load(stored / f"models/{name}.zip"), stored / "road/problem.toml"
    observation, info = gymnasium.make("ndp/RoadDesign-v0", problem=problem).reset(seed=0)
    drawn = model.policy.get_distribution(model.policy.obs_to_tensor(observation)[0], info["action_mask"])
    assert drawn.distribution.probs[0].tolist() == pytest.approx(wanted["probabilities"], abs=1e-4)
    played = solve(problem, "policy", heuristics=[model], rollouts=1)
    assert played.objective == pytest.approx(wanted["objective"])


@pytest.mark.parametrize(("former", "present"), FORMER_MODULES.items())
def test_a_moved_module_is_found_under_its_former_name(former, present):
    assert importlib.import_module(former) is importlib.import_module(present)
