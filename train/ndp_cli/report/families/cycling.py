"""A cycling design: low-stress islands before and after, and what each project and signal opens up."""

import numpy as np

from ndp_cli.report.comparison import Comparison
from ndp_cli.report.content import Block, Column, Findings, Headline, Sections, Table, changed
from ndp_cli.report.families import winners
from ndp_cli.report.maps import AFTER, BEFORE, DIFFERENCE, Fact, Key, Layer, Look, map_of
from ndp_gym.core.rounding import counted, for_people
from ndp_gym.cycling.drawing import (
    BUILT,
    CUT_OFF,
    ISLAND_COLOURS,
    STRESSFUL,
    island_colours,
    street_positions,
)
from ndp_gym.cycling.model.islands import is_built, islands
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.cycling.model.streets import Streets
from ndp_gym.drawing.layout import is_one_way, link_ends, undirected
from ndp_gym.errors import some

SCALE = winners.Scale((1, 10, 50), True, ("up", "down"), more_is_better=True)
ISLANDS = Key(
    "Streets",
    [CUT_OFF, STRESSFUL, *ISLAND_COLOURS],
    ["low stress, but cut off", "high stress", "the largest low-stress island", "others, in all colours"],
)
JOINED = Key(
    "Streets",
    ["#e1e3e6", "#0a9160", "#a8480a"],
    ["no change", "now in a larger island", "now in a smaller island"],
)
# An island must change by this factor in length for its streets to count as joined or parted.
NOTICEABLE = 1.25


def findings(comparison: Comparison[CyclingProblem]) -> Findings:
    problem = comparison.problem
    streets = problem.streets
    pairs = problem.pairs
    designs = before, after = [problem.encode(comparison.before), problem.encode(comparison.after)]
    was, now = (np.add.reduceat(problem.pair_values(own) * pairs.weight, pairs.start[:-1]) for own in designs)
    names = [streets.zone_names.get(node) or f"at node {streets.node_ids[node]}" for node in pairs.origins]
    zones = winners.Zones(pairs.origins, names, "Accessibility", SCALE, was, now)
    bars = SCALE.bars("Zones, by the change in what can be reached from them", np.ones(len(names)), was, now)
    within = f"weight within {problem.cutoff:g} min of each zone"
    meanings = {"utility": "in utility, over all trips", "count": within}
    meaning = meanings.get(problem.measure, f"{within}, less with time")
    # A cost that the table states has no unit.
    unit = "" if streets.stated_cost is not None else "m" if streets.has_lengths else "min"
    cost, signal_cost = map(for_people, problem.spent(after))
    built, signals = np.bincount(problem.pot[after], minlength=2)
    budget = f"{unit} of a budget of {for_people(problem.budget)}".lstrip()
    headlines = [
        changed("Accessibility", was.sum(), now.sum(), meaning, more_is_better=True),
        winners.headline("Zones that gain 1% or more", bars, "lose as much"),
        Headline("Cost", cost, budget, f"for {counted(built, 'project')}"),
    ]
    if problem.signal_budget or signals:
        budget = f"of {for_people(problem.signal_budget)}"
        headlines.append(Headline("Signals' cost", signal_cost, budget, f"for {counted(signals, 'signal')}"))
    layers = [_street_layer(streets, before, after), zones.layer(), *_built_layers(streets, before, after)]
    drawn = map_of(streets.coordinates, street_positions(streets), (), layers, streets.credit)
    settings = {
        "Streets": f"{len(streets.tail):,} arcs between {len(streets.node_ids):,} nodes",
        "Trips": f"{len(pairs.weight):,} pairs from {counted(len(names), 'zone')}",
        "Measure": f"{problem.measure}, with a cut-off of {problem.cutoff:g} min",
    }
    sections: Sections = {
        "Projects": _projects(comparison, after, unit),
        winners.TITLE: [bars, zones.table()],
    }
    return Findings(headlines, sections, drawn, settings=settings)


def _projects(comparison: Comparison[CyclingProblem], chosen: np.ndarray, unit: str) -> list[Block]:
    problem = comparison.problem
    streets = problem.streets
    if not len(parts := np.flatnonzero(chosen)):
        return ["Nothing is built."]
    evaluator = problem.evaluator()

    def loss(part: int) -> float:
        without = chosen.copy()
        without[parts[part]] = False
        # The whole is asked for anew each time, so that the evaluator keeps it to work from.
        return evaluator.accessibility(chosen) - evaluator.accessibility(without)

    cost = problem.cost[parts]
    (lost,) = comparison.leave_each_out(loss, cost)
    ends = link_ends(streets)
    arcs, spots = zip(*(_arcs_and_spot(streets, ends, choice) for choice in parts.tolist()), strict=True)
    columns = [
        Column("Project", [streets.choice_ids[choice] for choice in parts]),
        Column("Where", [_where(streets, ends, own) for own in arcs]),
        Column("Highest stress", [streets.stress[own].max() for own in arcs]),
        Column(f"Cost ({unit}, for a street)" if unit else "Cost", cost),
        Column("Accessibility lost if left out", lost),
        Column("For each unit of cost", lost / np.where(cost > 0, cost, np.nan)),
    ]
    meaning = (
        "A street's cost counts both directions. Each project is left out alone, with the others kept and its money "
        "unspent. Projects that form one route each lose the whole route, so these do not add up."
    )
    return [
        meaning,
        *comparison.limit_in_words(lost, "the dearest"),
        Table(columns, spots=spots, order=-lost),
    ]


def _arcs_and_spot(streets: Streets, ends: np.ndarray, choice: int) -> tuple[np.ndarray, np.ndarray]:
    if choice < len(streets.project_ids):
        arcs = np.flatnonzero(streets.project == choice)
        return arcs, undirected(ends[arcs])
    node = streets.crossings[choice - len(streets.project_ids)]
    return np.flatnonzero((ends == node).any(1)), np.array([node, node])


def _where(streets: Streets, ends: np.ndarray, arcs: np.ndarray) -> str:
    """Its streets' names, or else the nodes at its loose ends."""
    if names := [streets.names[arc] for arc in arcs if streets.names and streets.names[arc]]:
        return some(dict.fromkeys(names), 3)
    nodes, uses = np.unique(undirected(ends[arcs]), return_counts=True)
    return "nodes " + some((streets.node_ids[node] for node in nodes[uses == uses.min()]), 3)


def _island_sizes(streets: Streets, chosen: np.ndarray) -> np.ndarray:
    """For each arc, of its island's arcs: kilometres, or minutes. 0 where it cannot be used."""
    island = islands(streets, chosen) + 1
    return np.bincount(island, streets.size * (island > 0))[island] / (1000 if streets.has_lengths else 1)


def _street_layer(streets: Streets, before: np.ndarray, after: np.ndarray) -> Layer:
    """One arc stands for each street: of its two directions, the one in the larger islands."""
    was, now = _island_sizes(streets, before), _island_sizes(streets, after)
    ends = link_ends(streets)
    ids = streets.node_ids
    order = np.argsort(-was - now, kind="stable")
    arcs = order[np.unique(np.sort(ends[order]) @ [len(ids), 1], return_index=True)[1]]
    was, now = was[arcs], now[arcs]
    looks = {}
    for view, chosen in ((BEFORE, before), (AFTER, after)):
        colour = island_colours(streets, chosen)
        classes = np.where(colour >= 0, 2 + colour, streets.is_stressful)[arcs]
        looks[view] = Look(ISLANDS, classes, np.where(classes == 1, 5.5, 3.5))
    looks[DIFFERENCE] = Look(JOINED, np.select([now > NOTICEABLE * was, was > NOTICEABLE * now], [1, 2]), 3.5)
    facts = [
        Fact(f"Its island ({'km' if streets.has_lengths else 'min'})", now, was),
        Fact("Level of stress", streets.stress[arcs]),
        Fact("Length (m)" if streets.has_lengths else "Minutes", streets.size[arcs]),
        Fact("Project", np.take([*streets.project_ids, ""], streets.project[arcs]).tolist()),
    ]
    named = streets.names or [""] * len(ends)
    names = [named[arc] or f"{ids[streets.tail[arc]]} to {ids[streets.head[arc]]}" for arc in arcs]
    return Layer("Streets", ends[arcs], looks, names, facts, is_one_way(ends)[arcs], now)


def _built_layers(streets: Streets, before: np.ndarray, after: np.ndarray) -> list[Layer]:
    was, now = is_built(streets, before), is_built(streets, after)
    layers = [Layer("Projects", link_ends(streets)[was | now], _built_looks("built", was, now, 12.0))]
    signals = slice(len(streets.project_ids), None)
    was, now = before[signals], after[signals]
    if len(nodes := streets.crossings[was | now]):
        names = [f"Signal at {streets.node_ids[node]}" for node in nodes]
        cost = Fact("Cost", streets.choice_cost[signals][was | now])
        layers.append(Layer("Signals", nodes, _built_looks("new signal", was, now, 16.0), names, [cost]))
    return layers


def _built_looks(label: str, was: np.ndarray, now: np.ndarray, size: float) -> dict[str, Look]:
    """Of those that either design builds."""
    views = {BEFORE: was, AFTER: now, DIFFERENCE: now & ~was}
    return {
        view: Look(Key("", [BUILT], [label] if shown.any() else []), shown[was | now] - 1, size)
        for view, shown in views.items()
    }
