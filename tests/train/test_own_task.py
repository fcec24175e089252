"""A researcher's own task, environment and solver, on problems small enough to enumerate."""

import copy
import itertools
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest

import ndp_agents
import ndp_gym
import ndp_train
from ndp_agents.search.registry import RULES
from ndp_gym import InputError
from ndp_gym.core.registry import ENVIRONMENTS
from ndp_gym.road.environments.design_v1 import RevisingRoadEpisode
from ndp_train import Solver
from ndp_train.scoring import references

WIDEN = ndp_gym.task("road-widen")
QUICK = {"search_evaluations": {"validation": 40, "test": 40}}


def town(rng):
    return ndp_gym.load("siouxfalls-projects", budget_share=rng.uniform(0.2, 0.3))


def designs(problem):
    for levels in itertools.product(*(range(high + 1) for _, high in problem.levels.values())):
        design = {name: level for name, level in zip(problem.levels, levels, strict=True) if level}
        if problem.allows(design):
            yield design


def enumeration(problem, seed):
    scores = ((problem.evaluate(design), design) for design in designs(problem))
    return min(scores, key=lambda pair: (not pair[0].feasible, pair[0].objective))[1]


def slowest_trips(outcome):
    return np.average(outcome.trips.time**2, weights=outcome.trips.count)


def only(entry, task, **settings):
    return ndp_train.score({"mine": entry}, task, **settings).runs[0]


@pytest.fixture
def small():
    return WIDEN.replace(
        name="small", splits={"test": [ndp_gym.load("siouxfalls-projects", budget_share=0.2)]}, **QUICK
    )


def test_a_task_s_own_objective_decides_its_references_and_scores(small, tmp_path):
    fair = small.replace(name="fair", objective=slowest_trips, constraints=[lambda design: len(design) < 2])
    run = only(Solver(enumeration), fair, references=tmp_path)
    problem = fair.problems("test")[0]
    assert run.score == pytest.approx(100) and len(run.design) == 1
    assert (
        run.objective
        == problem.evaluate(run.design).objective
        != small.problems("test")[0].evaluate(run.design).objective
    )
    cheat = Solver(lambda problem, seed: enumeration(problem.stock, seed))
    assert (only(cheat, fair, references=tmp_path).score, only(cheat, small).score) == pytest.approx(
        (-100, 100)
    )


def test_references_are_found_once_and_again_for_any_change(small, tmp_path, monkeypatch):
    searches = []
    monkeypatch.setattr(references, "solve", lambda *a, **k: searches.append(1) or ndp_agents.solve(*a, **k))
    dearer = small.replace(splits={"test": [ndp_gym.load("siouxfalls-projects", budget_share=0.21)]})
    weighted = [
        small.replace(objective=lambda outcome, k=k: k * outcome.metrics["total_time"]) for k in (1, 2)
    ]
    for task in (small, small.replace(name="renamed"), dearer, *weighted, small):
        only("rule", task, references=tmp_path / "refs")
    assert len(searches) == len(list((tmp_path / "refs").iterdir())) == 4


def test_a_reference_is_found_again_if_a_file_that_the_objective_reads_has_changed(small, tmp_path):
    price = tmp_path / "price.txt"

    def priced(outcome):
        return outcome.metrics["total_time"] + float(price.read_text()) * outcome.metrics["cost"]

    for text in ("0", "1e5"):
        price.write_text(text)
        run = only(Solver(enumeration), small.replace(objective=priced), references=tmp_path)
        assert run.score == pytest.approx(100)


def test_a_naive_design_with_no_objective_is_refused_with_its_cure(small):
    task = small.replace(objective=lambda outcome: 1 / len(outcome.design), constraints=[bool])
    with pytest.raises(InputError, match="another `naive`"):
        only("rule", task)
    assert only(Solver(enumeration), task.replace(naive=lambda problem: {"6-8": 1})).score == 100


def test_a_task_with_a_goal_keeps_the_order_of_its_training_problems(small):
    task = small.replace(generator=ndp_gym.InOrder(["braess"]), splits=small.splits, objective="cost")
    assert isinstance(task.generator, ndp_gym.InOrder) and task.generator[0].goal


def test_the_same_problems_keep_the_stored_references_and_others_do_not(tmp_path):
    renamed = WIDEN.replace(name="again")
    assert only("rule", renamed, first=1, references=tmp_path).score == only("rule", WIDEN, first=1).score
    assert not list(tmp_path.glob("*.json"))
    limited = WIDEN.replace(limits={"cost": 5}, **QUICK)
    assert limited.name == "road-widen (changed)" and limited.generator(np.random.default_rng(0)).budget <= 5
    assert limited.problems("test")[0].network.node_count == WIDEN.problems("test")[0].network.node_count
    assert not limited.replace(limits=None).generator(np.random.default_rng(0)).goal
    own = WIDEN.replace(generator=town)
    assert list(own.splits) == ["validation", "test"] and own.larger_generator is None
    assert own.problems("test")[0].action_ids == town(np.random.default_rng(0)).action_ids


def test_a_problem_with_nothing_to_gain_is_left_out_aloud(small):
    poor = ndp_gym.load("siouxfalls-projects", budget=0)
    with pytest.warns(UserWarning, match="on 01; those problems are left out"):
        report = ndp_train.score("rule", small.replace(splits={"test": [small.problems("test")[0], poor]}))
    assert report.agents[0].problems == 1
    with pytest.raises(InputError, match="no feasible gain"):
        ndp_train.score("rule", small.replace(splits={"test": [poor]}))


def test_a_task_needs_only_a_name_and_problems():
    task = ndp_gym.Task(name="buses", splits={"test": ["siouxfalls-transit"]})
    problem = task.problems("test")[0]
    assert task.environment_id == "ndp/TransitRoutes-v1" and problem.allows(task.naive(problem))
    with pytest.raises(InputError, match="did you mean 'objective'"):
        task.replace(objectives={})
    with pytest.raises(InputError, match=r"task\.replace\(objective="):
        task.objective = slowest_trips
    with pytest.raises(InputError, match="needs a list of problems for 'test'"):
        task.replace(splits={"test": 5})


def test_a_generator_needs_no_sizes():
    def varied(rng):
        return ndp_gym.road.RoadGenerator(min_nodes=6, max_nodes=12)(rng)

    env = gymnasium.make(WIDEN.environment_id, problem=varied)
    assert len({tuple(env.reset(seed=seed)[0]["counts"]) for seed in range(100, 120)}) > 10

    def once_large(rng):
        return (
            "siouxfalls-projects"
            if rng.bit_generator.state == np.random.default_rng(99).bit_generator.state
            else "braess"
        )

    env = gymnasium.make(WIDEN.environment_id, problem=lambda rng: (once_large(rng), rng.random())[0])
    with pytest.warns(UserWarning, match="passed over"):
        env.reset(seed=99)
    assert env.unwrapped.problem.name == "braess"


class Hasty(RevisingRoadEpisode):
    def _begin(self, start):
        super()._begin(start)
        self.most_steps = 1


class HastyEnv(ndp_gym.MaskedEnv):
    environment_id = "mine/Hasty-v0"
    episode_type = Hasty
    default_problem = "braess"


class Last(ndp_agents.Agent):
    environment_id = "mine/Hasty-v0"

    def act(self, observation, mask, rng=None):
        return np.flatnonzero(mask)[-1]


@pytest.fixture
def hasty(small):
    ndp_gym.register(HastyEnv)
    yield small.replace(environment_id="mine/Hasty-v0")
    RULES.pop("mine/Hasty-v0", None)
    del ENVIRONMENTS["mine/Hasty-v0"], gymnasium.registry["mine/Hasty-v0"]


def test_an_own_environment_is_played_scored_and_searched_with(hasty):
    env = gymnasium.make(hasty.environment_id, problem=hasty.problems("test"))
    env.reset(seed=0)
    *_, is_over, _, info = env.step(Last().act(None, env.unwrapped.action_masks()))
    ndp_agents.register_rule(Last)
    mine, rule, guided = ndp_train.score([Last(), "rule", "guided-rule"], hasty).runs
    assert is_over and mine.design == rule.design == info["design"] and mine.solves == 2 < guided.solves
    for method in ("ga", "bco"):
        result = ndp_agents.solve(hasty.problems("test")[0], method, heuristics=[Last()], evaluations=30)
        assert result.heuristics["agent"]["tried"]


def test_an_agent_that_names_no_environment_plays_the_task_s(hasty):
    agent = Last()
    agent.environment_id = None
    assert only(agent, hasty).solves == only(Last(), hasty).solves == 2 and agent.environment_id is None


class Pickling(ThreadPoolExecutor):
    """Like a fresh worker, it has only what was pickled for it."""

    def submit(self, job):
        sent = pickle.dumps(job)
        del ENVIRONMENTS["mine/Hasty-v0"], gymnasium.registry["mine/Hasty-v0"]
        future = super().submit(pickle.loads(sent))
        future.result()
        return future


def test_lambdas_and_an_own_environment_reach_a_worker(hasty):
    task = hasty.replace(generator=lambda rng: town(rng), objective=lambda outcome: slowest_trips(outcome))
    entries = [Last(), Solver(lambda problem, seed: {})]
    with Pickling(1) as executor:
        there = ndp_train.score(entries, task, first=1, executor=executor)
    assert [run.score for run in there.runs] == [
        run.score for run in ndp_train.score(entries, task, first=1).runs
    ]


def by_evaluate(problem, seed):
    return min(itertools.islice(designs(problem), 7), key=lambda design: problem.evaluate(design).objective)


def by_evaluator(problem, seed):
    evaluator = copy.deepcopy(problem.evaluator())
    return min(
        itertools.islice(designs(problem), 7), key=lambda design: evaluator.cost(problem.encode(design))
    )


def by_threads(problem, seed):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(problem.evaluate, itertools.islice(designs(problem), 7)))
    return {}


def by_environment(problem, seed):
    """A solve at the reset, one for each of five moves, and the last step's exact one."""
    env = gymnasium.make(problem.environment_id, problem=problem)
    env.reset(seed=seed)
    for _ in range(5):
        env.step(2 + np.flatnonzero(env.unwrapped.action_masks()[2:])[0])
    return env.step(0)[4]["design"]


def by_clones(problem, seed):
    env = gymnasium.make(problem.environment_id, problem=problem).unwrapped
    env.reset(seed=seed)
    state = env.clone_state()
    for _ in range(6):
        env.restore_state(state)
        env.step(2 + np.flatnonzero(env.action_masks()[2:])[0])
    return {}


def by_searches(problem, seed):
    ndp_agents.solve(problem, "random", evaluations=3, seed=seed)
    return ndp_agents.solve(problem, "ga", evaluations=4, seed=seed).design


def by_another_objective(problem, seed):
    return by_evaluate(ndp_gym.load(problem, objective={"cost": 1, "total_time": 1}), seed)


def by_other_ways(problem, seed):
    ndp_gym.road.assign(problem.network)
    ndp_gym.to_networkx(problem, {})  # the flows before and after
    assert problem.outcome_of(problem.encode({})).metrics["total_time"]
    ndp_gym.load("siouxfalls-service").loads([{"stops": [1, 2], "frequency": 1}])
    ndp_gym.load("siouxfalls-projects").evaluator().cost(problem.encode({}))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(ndp_gym.road.assign, problem.network).result()
    return {}


def by_a_heuristic(problem, seed):
    def looking(design, rng):
        return by_evaluate(problem, seed)

    return ndp_agents.solve(problem, "ga", heuristics=[looking], only_given=True, evaluations=7).design


def by_an_objective(problem, seed):
    ndp_gym.load(problem, objective=lambda _: len([problem.flows({}) for _ in range(6)])).evaluate({})
    return {}


WAYS = [by_evaluate, by_evaluator, by_threads, by_environment, by_clones, by_searches, by_another_objective]


@pytest.mark.parametrize("objective", [None, slowest_trips])
@pytest.mark.parametrize("function", [*WAYS, by_other_ways, by_a_heuristic, by_an_objective])
def test_a_solver_s_solves_are_counted_and_limited(small, function, objective):
    task = small.replace(objective=objective)
    assert [only(Solver(function), task, evaluations=limit).solves for limit in (None, 5)] == [7, 5]


def test_no_solve_is_free_in_a_long_list_or_in_a_function_of_a_search(small):
    def listing(problem, seed):
        return ndp_gym.road.long_list(problem, {}) and {}

    def calling_back(problem, seed):
        def callback(progress, design):
            for _ in range(100):
                made.append(problem.evaluate(design))

        return ndp_agents.solve(problem, "random", callback=callback).design

    made = []
    assert only(Solver(listing), small).solves > len(small.problems("test")[0].levels)
    assert only(Solver(calling_back), small, evaluations=5).solves == 5 == len(made) + 1


def test_a_solver_that_is_stopped_scores_the_best_that_it_had_evaluated(small):
    problem = small.problems("test")[0]
    best = min(problem.evaluate(design).objective for design in itertools.islice(designs(problem), 4))
    assert only(Solver(enumeration), small, evaluations=4).objective == best
    late = Solver(lambda problem, seed: time.sleep(0.02) or {"6-8": 1})
    assert only(late, small, seconds=0.01).score == 0 < only(late, small).score


def test_a_solver_s_solves_still_count_after_one_that_raised(small):
    def stubborn(problem, seed):
        with pytest.raises(ndp_gym.ObjectiveError):
            ndp_gym.load(problem, objective=lambda outcome: np.nan).evaluator().cost(problem.encode({}))
        return by_evaluate(problem, seed)

    assert only(Solver(stubborn), small).solves == 8


def test_a_method_s_name_is_the_search_itself(small):
    nested = Solver(lambda problem, seed: ndp_agents.solve(problem, "ga", seed=seed).design)
    runs = ndp_train.score(["ga", nested], small, evaluations=9, seeds=2).runs
    direct = [ndp_agents.solve(small.problems("test")[0], "ga", evaluations=9, seed=seed) for seed in (0, 1)]
    assert [(run.design, run.solves) for run in runs] == [(one.design, 9) for one in direct] * 2


def test_a_solver_s_faults_are_named(small):
    with pytest.raises(InputError, match="the solver <lambda> returned a bad design"):
        only(Solver(lambda problem, seed: {"nowhere": 1}), small)
    with pytest.raises(InputError, match="cannot go to another process"):
        only(Solver(lambda problem, seed: pickle.dumps(problem)), small)


def test_a_random_graph_changes_the_edges_alone_and_alike_at_each_step(small):
    seen = []

    class Watching(ndp_agents.Agent):
        def act(self, observation, mask, rng=None):
            seen.append(observation)
            return np.flatnonzero(mask)[-1] * (len(seen) % 2)

    ndp_train.score([Watching(), *(ndp_agents.RandomGraph(Watching(), seed=seed) for seed in (0, 1))], small)
    true, _, drawn, later, other, _ = seen
    assert [key for key in true if not np.array_equal(true[key], drawn[key])] == ["edge_index"]
    assert (drawn["edge_index"] == later["edge_index"]).all() and drawn["edge_index"].max() < true["counts"][
        0
    ]
    assert max((drawn["edge_index"] == one["edge_index"]).mean() for one in (true, other)) < 0.2


def test_a_shipped_agent_is_shown_the_random_graph(small, monkeypatch):
    agent, shown = ndp_agents.load_agent("road-gnn"), []
    monkeypatch.setattr(
        type(agent), "act", lambda self, seen, mask, rng: shown.append(seen["edge_index"]) or 0
    )
    ndp_train.score([agent, ndp_agents.RandomGraph(agent), "random-graph:road-gnn"], small)
    assert (shown[0] != shown[1]).any() and (shown[1] == shown[2]).all()


def test_it_trains_on_its_own_problems_and_resumes_only_on_those(small, tmp_path):
    problem, used = small.problems("test")[0], []
    task = small.replace(generator=lambda rng: used.append(1) or problem, splits={"validation": [problem]})
    tiny = {"overrides": {"width": 8, "rounds": 1, "group": 2, "lesson_share": 0}, "out": tmp_path / "agent"}
    curve = ndp_train.train("staged", task=task, steps=4, **tiny)
    assert (
        used and max(row["validation"] for row in curve) == only(tiny["out"], task, split="validation").score
    )
    assert (
        len(ndp_train.train("staged", task=task, steps=curve[-1]["total_steps"] + 1, resume=True, **tiny))
        == 3
    )
    with pytest.raises(InputError, match="a different 'task'"):
        ndp_train.train("staged", task=task.replace(objective=slowest_trips), resume=True, **tiny)


def test_a_raw_task_refuses_an_agent_that_sees_estimates():
    with pytest.raises(InputError, match="road-gnn plays ndp/RoadDesign-v1"):
        ndp_train.score("road-gnn", "road-swap-raw", "validation", first=1)


def test_a_mutation_can_be_scored_alone_beside_the_usual_search():
    settings = {"method": "ga", "first": 1, "evaluations": 30, "options": {"only_given": True}}
    idle, control = ndp_train.score(
        {"idle": lambda design, rng: design}, WIDEN, "validation", **settings
    ).runs
    assert idle.score == pytest.approx(0, abs=1e-3) and control.score > 50
