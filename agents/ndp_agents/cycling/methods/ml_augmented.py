"""Machine-learning-augmented optimisation (Chan, Lin and Saxe, 2024): design for a sample of the trips."""

from contextlib import suppress

import numpy as np

from ndp_agents.cycling.methods.anneal import local_search
from ndp_agents.cycling.methods.benders import Decomposition, check_decomposable
from ndp_agents.cycling.methods.milp.flows import add_flows, trip_networks
from ndp_agents.cycling.methods.milp.master import Master, Regression
from ndp_agents.cycling.methods.milp.route_choice import add_route_choices
from ndp_agents.cycling.methods.trip_features import TripFeatures, deepwalk, geometric, spectral
from ndp_agents.cycling.methods.trips import HelpedTrips
from ndp_agents.cycling.toolkit import CyclingRun
from ndp_agents.followers import knn_weights
from ndp_agents.followers.samplers import SAMPLERS
from ndp_agents.search.methods.drivers import iterate
from ndp_agents.search.run import SearchOver
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.errors import InputError, checked_integer, checked_number, unknown

CHOICES = {
    "features": ("spectral", "deepwalk", "geometric"),
    "sampler": SAMPLERS,
    "model": ("knn", "regression", "reduced"),
    "solver": ("anneal", "milp", "benders"),
}
FEWEST_SECONDS = 60
MOST_SAMPLED = 2000
CHOICES_A_CYCLE = 260
# Scoring random designs may take this share of the limit and this many bytes, and walks this many steps a second.
DESIGNS_SHARE = 0.15
MOST_SCORE_BYTES = 250_000_000
STEPS_A_SECOND = 100_000
# One sample may take this share of what is left of the limit, so that there is time to score its design.
SAMPLE_SHARE = 0.8
# The loss bound starts at this mean error of a trip, and rises by this much while the true gain does.
FIRST_LOSS = 0.05
LOSS_STEP = 0.05


def ml_augmented(
    run: CyclingRun,
    *,
    sample: float = 0.05,
    samples: int | None = None,
    features: str = "spectral",
    sampler: str = "p-median",
    model: str = "knn",
    solver: str = "anneal",
    designs: int = 2000,
    k: int = 1,
) -> None:
    """Learn features from random `designs`; then sample trips, solve their model and score its design on all trips.

    `sample` is a share of the trips, up to 2,000 of them, or their number. It is drawn `samples` times, or until
    the limit. An evaluation on a sample counts as one, like a full one.
    """
    _check(run.problem, {"features": features, "sampler": sampler, "model": model, "solver": solver})
    sample = checked_number("sample", sample, positive=True)
    designs = checked_integer("designs", designs, 1)
    if samples is None:
        run.limit_by_default(seconds=max(FEWEST_SECONDS, 3 * run.toolkit.default_seconds()))
    trips = HelpedTrips(run.problem)
    run.cost(run.first_solution())
    if not len(trips):
        return
    size = max(1, min(int(sample * len(trips)), MOST_SAMPLED)) if sample < 1 else min(int(sample), len(trips))
    if sampler == "uniform" and model == "reduced":
        found = TripFeatures(np.zeros((len(trips), 1)), np.ones(len(trips)))
    else:
        found = geometric(trips) if features == "geometric" else _learned(run, trips, designs, features)
    for drawn in run.rounds("samples", samples, 1):
        chosen = found.sample(size, sampler, run.rng, lambda: run.spend(0))
        design_for_sample(run, trips, found, chosen, model=model, solver=solver, k=k)
        run.details.update(trips=len(trips), sampled=size, samples=drawn + 1)


def design_for_sample(
    run: CyclingRun,
    trips: HelpedTrips,
    features: TripFeatures,
    sample: np.ndarray,
    *,
    model: str,
    solver: str,
    k: int = 1,
) -> None:
    """Solve one model of a sorted sample, and offer its design to the run."""
    weights = trips.problem.pairs.weight
    if model == "regression":
        return _search_loss_bound(run, trips, features.vectors, sample, solver)
    sampled_weights = (
        features.weights(sample, weights, k, lambda: run.spend(0)) if model == "knn" else weights[sample]
    )
    sampled = trips.problem.with_pairs(trips.problem.pairs.take(sample, sampled_weights))
    run.cost(_annealed(run, sampled) if solver == "anneal" else _optimised(run, Master(sampled), solver))


def _check(problem: CyclingProblem, options: dict[str, str]) -> None:
    for option, value in options.items():
        if value not in CHOICES[option]:
            raise unknown(option, value, CHOICES[option], "ml-augmented")
    if options["solver"] == "benders":
        check_decomposable(problem)
    elif options["solver"] == "anneal" and options["model"] == "regression":
        raise InputError("the regression model is a MILP; set solver to milp or benders")


def _learned(run: CyclingRun, trips: HelpedTrips, designs: int, kind: str) -> TripFeatures:
    def go_on() -> bool:
        run.spend()
        return run.share_spent < DESIGNS_SHARE

    scores = trips.scores(max(1, min(designs, MOST_SCORE_BYTES // len(trips))), run.rng, go_on)
    run.details["designs"] = scores.shape[1]
    if kind == "spectral":
        return spectral(trips, scores, lambda: run.spend(0))
    # The paper's 50 walks of 20 steps, or as many as a tenth of the time allows; a city gets fewer neighbours too.
    steps = min(1000 * len(trips), STEPS_A_SECOND * min(run.max_seconds, 900))
    walks = run.details["walks"] = max(1, int(steps / (20 * len(trips))))
    neighbours = 50 if len(trips) < 100_000 else 10
    return deepwalk(
        trips, scores, neighbours=neighbours, walks=walks, seed=run.rng, tick=lambda: run.spend(0)
    )


def _annealed(run: CyclingRun, sampled: CyclingProblem) -> np.ndarray:
    """One cooling on the sample, or several where there are so few choices that one is short."""
    with run.nested(type(run.toolkit)(sampled), SAMPLE_SHARE) as inner, suppress(SearchOver):
        cycles = range(max(1, CHOICES_A_CYCLE // sampled.choice_count))
        inner.start = run.start
        iterate(local_search(inner), [], turns=cycles)
    return inner.best


def _optimised(run: CyclingRun, master: Master, solver: str) -> np.ndarray:
    """The model's last design: its optimum, unless time ran out."""
    found = [run.problem.empty()]
    with run.nested(type(run.toolkit)(master.problem), SAMPLE_SHARE) as inner, suppress(SearchOver):
        inner.cost(found[0])
        if solver == "benders":
            Decomposition(inner, master).solve(found.append)
        else:
            if master.problem.measure == "utility":
                add_route_choices(master)
            else:
                add_flows(master, trip_networks(master.problem, master.bypass, lambda: inner.spend(0)))
            values, _ = master.solve(inner, found.append)
            found += [] if values is None else [master.design_in(values)]
    return found[-1]


def _search_loss_bound(
    run: CyclingRun, trips: HelpedTrips, vectors: np.ndarray, sample: np.ndarray, solver: str
) -> None:
    pairs = trips.problem.pairs
    unsampled = np.ones(len(trips))
    unsampled[sample] = 0.0
    features = np.column_stack([vectors, np.ones(len(vectors))])
    counts = knn_weights(vectors, sample, np.ones(len(trips)))
    sampled = trips.problem.with_pairs(pairs.take(sample))
    last = 0.0
    for loss in np.arange(FIRST_LOSS, 1.0, LOSS_STEP):
        regression = Regression(
            features[sample], (pairs.weight * unsampled) @ features, counts / counts.sum(), loss
        )
        cost = run.cost(_optimised(run, Master(sampled, regression), solver))
        if cost >= last < 0:
            return
        last = min(last, cost)
