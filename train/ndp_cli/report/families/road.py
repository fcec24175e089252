"""A road design: traffic before and after, and what each project is worth."""

import math
import time

import numpy as np

from ndp_cli.report import maps
from ndp_cli.report.comparison import Comparison
from ndp_cli.report.content import MOST_ROWS, Block, Column, Findings, Headline, Table
from ndp_cli.report.families import winners
from ndp_cli.report.families.traffic import Traffic
from ndp_cli.report.maps import AFTER, BEFORE, DIFFERENCE, Fact, Key, Layer, Look
from ndp_gym.core.rounding import counted, for_people
from ndp_gym.equilibrium import Engine
from ndp_gym.errors import some
from ndp_gym.road.appraisal import benefit_cost_ratio, long_list
from ndp_gym.road.drawing import PROJECT_COLOURS, PROJECT_LABELS, outline_types
from ndp_gym.road.files.export import projects_by_link
from ndp_gym.road.model.problem import EXACT_GAP, RoadProblem
from ndp_gym.road.model.projects import BUILD, CHANGE, CLOSE, TYPES, Projects

# Pixels by which a project's outline is wider than its link.
OUTLINE = 7.0


def findings(comparison: Comparison[RoadProblem]) -> Findings:
    problem = comparison.problem
    projects = problem.projects
    earlier, levels = map(problem.encode, (comparison.before, comparison.after))
    before, after = (Traffic(problem.assigned(own), projects.capacities(own)) for own in (earlier, levels))
    links = after.link_layer(_looks(before, after), before)
    links.facts.append(
        Fact("Project", [some(projects.ids[at] for at in own) for own in projects_by_link(problem, levels)])
    )
    outlines = _outlines(projects, links, {BEFORE: earlier, AFTER: levels, DIFFERENCE: levels})
    zones = after.zones(before)
    trips = problem.network.weighted_trips
    bars = zones.scale.bars(
        "Trips, by the change in their own time", trips, before.flows.od_time, after.flows.od_time
    )
    budget = f"of a budget of {for_people(problem.budget)}" if problem.budget < np.inf else ""
    chosen = f"for {np.count_nonzero(levels):,} of {counted(len(levels), 'project')}"
    metrics = comparison.score.metrics
    headlines = [
        *after.headlines(before),
        winners.headline("Trips that get quicker", bars, "get slower"),
        Headline("Cost", for_people(metrics["cost"]), budget, chosen),
    ]
    if appraised := benefit_cost_ratio(problem, comparison.before, comparison.after, after.flows.total_time):
        ratio, worth = appraised
        headlines.append(Headline("Benefit-cost ratio", f"{ratio:,.2f}", "", worth))
    cautions = []
    if problem.is_simulated:
        error = (
            f", standard error {for_people(metrics['standard_error'])}" if "standard_error" in metrics else ""
        )
        runs = f"mean of {counted(int(metrics['replications']), 'run')}{error}"
        headlines.insert(0, Headline("Simulated total time", for_people(metrics["total_time"]), "", runs))
        rough = "" if before.flows.converged and after.flows.converged else ", which did not reach its gap"
        cautions.append(
            "Only the first figure and the objective are the simulator's. "
            f"All else is of the static equilibrium{rough}."
        )
    deadline = time.monotonic() + comparison.seconds
    chosen_projects = _projects(comparison, levels, before, after)
    return Findings(
        headlines,
        {
            "Projects": chosen_projects,
            **after.by_part(before),
            "Long list": _long_list(comparison, after, deadline - time.monotonic()),
            winners.TITLE: [bars, zones.table()],
        },
        after.map(outlines, links, zones.layer()),
        cautions,
        after.settings() | {"Relative gap": f"{after.flows.gap:.1e}"},
    )


def _looks(before: Traffic, after: Traffic) -> dict[str, Look]:
    most = maps.usual_most(before.flows.flow, after.flows.flow)
    change = maps.difference("Flow", after.flows.flow - before.flows.flow, most)
    change.classes[~(before.flows.is_open | after.flows.is_open)] = maps.HIDDEN
    return {BEFORE: before.look(most), AFTER: after.look(most), DIFFERENCE: change.beside(after.is_one_way)}


def _outlines(projects: Projects, links: Layer, levels_in: dict[str, np.ndarray]) -> Layer:
    """Under the links that projects change."""
    types_in = {view: outline_types(projects, levels) for view, levels in levels_in.items()}
    used = np.maximum(types_in[BEFORE], types_in[AFTER]) != maps.HIDDEN
    looks = {}
    for view, types in types_in.items():
        key = Key(
            "Projects",
            PROJECT_COLOURS,
            [label * (kind in types) for kind, label in enumerate(PROJECT_LABELS)],
        )
        look = links.looks[view]
        looks[view] = Look(key, types[used], look.size[used] + OUTLINE, look.shift[used])
    return Layer("Projects", links.ends[used], looks)


def _projects(
    comparison: Comparison[RoadProblem], levels: np.ndarray, before: Traffic, after: Traffic
) -> list[Block]:
    projects = comparison.problem.projects
    if not len(chosen := np.flatnonzero(levels)):
        return ["Nothing is built."]

    engine = Engine(projects.network)

    def loss(part: int) -> float:
        engine.restore(after.flows)
        without = projects.after_step(levels, chosen[part], -levels[chosen[part]])
        if projects.strands(without):
            return math.inf
        return projects.solve(engine, without, EXACT_GAP).total_time - after.flows.total_time

    # Losses are exact as far as there is time; then from the slope of total time, which sees only capacity.
    is_new = np.isin(projects.type, (BUILD, CLOSE, CHANGE))[chosen] | np.isin(chosen, projects.rules.needed)
    estimate = -(levels * projects.level_gradient(after.flows.capacity_gradient()))[chosen]
    (exact,) = comparison.leave_each_out(loss, np.where(is_new, np.inf, np.abs(estimate)))
    # A slope understates a whole lane, by about as much for one project as for another.
    known = np.isfinite(exact) & ~is_new & (estimate > 0)
    factor = np.clip(np.median(exact[known] / estimate[known]), 1, 5) if known.any() else 1.0
    estimated = np.flatnonzero(np.isnan(exact))
    lost = np.where(np.isnan(exact) & ~is_new, factor * estimate, exact)

    links = [projects.links_of(at) for at in chosen]
    busiest = [own[after.flows.flow[own].argmax()] for own in links]
    cost = projects.costs(levels)[chosen]
    columns = [
        Column("Project", [projects.ids[at] for at in chosen]),
        Column("Where", [_where(after, own) for own in links]),
        Column("Type", [_type(projects, at, levels[at]) for at in chosen]),
        Column("Level", levels[chosen]),
        Column("Cost", cost),
        Column("Flow before", before.figures["Flow"][busiest]),
        Column("Flow after", after.flows.flow[busiest]),
        Column("Flow / capacity", after.load[busiest]),
        Column("Travel time added if left out", lost, estimated_rows=estimated),
        Column("For each unit of cost", lost / np.where(cost > 0, cost, np.nan), estimated_rows=estimated),
    ]
    meaning = (
        "Flows are of each project's busiest link. Each project is left out with any that require it, its money "
        "unspent, and traffic finding a new equilibrium. Projects help and rival each other, so these do not add up."
    )
    scaled = f"times {factor:.2g}, as for those in full" if factor > 1 else "which understates a large change"
    rest = (
        f"are marked ≈, and are rough: the slope of total time in capacity, {scaled}. Other changes have none"
    )
    limit = comparison.limit_in_words(exact, "new links and the largest estimates", rest)
    return [meaning, *limit, Table(columns, spots=[after.ends[own] for own in links], order=-lost)]


def _type(projects: Projects, project: int | np.integer, level: float) -> str:
    kind = TYPES[projects.type[project]]
    return f"swap, {projects.gaining(project, level)}" if kind == "swap" else kind


def _long_list(comparison: Comparison[RoadProblem], after: Traffic, seconds: float) -> list[Block]:
    projects = comparison.problem.projects
    rows = long_list(comparison.problem, comparison.after, seconds=seconds)
    estimated = {at for at, row in enumerate(rows) if row.pop("estimated")}
    for row in rows:
        row["type"] = _type(projects, projects.index_of[row["project"]], row["level"])
    columns = []
    for name in rows[0]:
        values = [("yes" if row[name] else "no") if name == "chosen" else row[name] for row in rows]
        heading = name.replace("_", " ").capitalize()
        rough = () if name in ("rank", "level", "cost") else estimated
        if set(values) != {""}:
            columns.append(Column(heading, values, estimated_rows=rough))
    spots = [after.ends[projects.links_of(projects.index_of[row["project"]])] for row in rows[:MOST_ROWS]]
    meaning = (
        "Each candidate is added alone, with any that it needs, to the network with only the committed projects. "
        "So savings do not add up, and the best design need not be the top of this list."
    )
    rough_rows = (
        f"The {len(estimated):,} marked ≈ are estimated without a solve; --report-seconds allows more solves."
    )
    return [meaning, *[rough_rows] * bool(estimated), Table(columns, spots=spots)]


def _where(traffic: Traffic, links: np.ndarray) -> str:
    """Its streets' names, or else their ends."""
    names = traffic.network.link_labels.get("name")
    if named := [names[link] for link in links if names and names[link]]:
        return some(dict.fromkeys(named), 3)
    ids = traffic.network.node_ids
    hops = dict.fromkeys(map(tuple, traffic.ends[links]))
    streets = (
        f"{ids[tail]} {'↔' if (head, tail) in hops else '→'} {ids[head]}"
        for tail, head in hops
        if tail < head or (head, tail) not in hops
    )
    return some(streets, 3)
