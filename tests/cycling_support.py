"""Small cycling problems, and a slow, obvious evaluator to test against."""

from itertools import combinations

import networkx
import numpy as np

from ndp_gym.cycling.model.pairs import Pairs, pairs_between_zones
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.cycling.model.streets import Streets

ARCS = "from,to,travel_time,lts,project\nhome,x,2,1,\nx,y,3,4,bridge\ny,x,3,4,bridge\ny,work,1,1,\ny,z,5,3,spur\n"
NODES = "id,x,y,signal,signal_cost\nhome,0,0,0,\nx,1,0,0,\ny,2,0,0,4\nwork,3,0,0,\nz,2,1,0,\n"
ZONES = "zone,node,weight\nA,home,1\nB,work,10\n"
FILE = 'kind = "cycling"\nnetwork = "arcs.csv"\nnodes = "nodes.csv"\nzones = "zones.csv"\nbudget = 6\ncutoff = 6\n'


def write_cycling_problem(folder, arcs=ARCS, nodes=NODES, zones=ZONES, toml=FILE):
    """Home is six minutes from work over a bridge, beyond which a spur makes y a stressful crossing."""
    for name, text in {
        "arcs.csv": arcs,
        "nodes.csv": nodes,
        "zones.csv": zones,
        "problem.toml": toml,
    }.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "problem.toml"


def star(budget, signal_budget):
    """From 0, 10 trips go to 2 by a and b, 3 go to 3 by c, and 4 go to 5 over a crossing that the dear d makes."""
    tail, head, project = np.array([[0, 1, 0], [1, 2, 1], [0, 3, 2], [0, 4, -1], [4, 5, -1], [4, 6, 3]]).T
    streets = Streets(
        node_ids=list(range(7)),
        tail=tail.copy(),
        head=head.copy(),
        time=np.ones(6),
        size=np.array([1.0, 1, 1, 1, 1, 50]),
        stress=np.where(project < 0, 1, 4),
        project=project.copy(),
        project_ids=list("abcd"),
        has_signal=np.arange(7) != 4,
        signal_cost=np.ones(7),
    )
    pairs = Pairs.of(np.zeros(3, int), np.array([2, 3, 5]), np.array([10, 3, 4]))
    return CyclingProblem(
        "star", streets, pairs, measure="count", cutoff=5, budget=budget, signal_budget=signal_budget
    )


def random_town(seed, measure="linear", nodes=30, zones=14, projects=7):
    """Perhaps in pieces, with one-way, parallel and zero-time arcs, unbuildable streets and zones that share a node."""
    rng = np.random.default_rng(seed)
    tail = rng.integers(nodes, size=2 * nodes)
    head = (tail + rng.integers(1, 5, len(tail))) % nodes
    tail, head = np.append(tail, head[8:]), np.append(head, tail[8:])
    stress = np.where((tail + head) % 5 == 0, 4, 1)
    stress[:projects] = 3
    project = np.where(stress > 2, rng.integers(-1, projects, len(tail)), -1)
    project[:projects] = np.arange(projects)
    time = rng.integers(0, 6, len(tail)) * 1.1
    streets = Streets(
        node_ids=list(range(nodes)),
        tail=tail,
        head=head,
        time=time,
        size=time + 1,
        stress=stress,
        project=project,
        project_ids=[f"p{number}" for number in range(projects)],
        has_signal=rng.random(nodes) < 0.6,
        signal_cost=np.ones(nodes),
    )
    pairs = pairs_between_zones(streets, rng.integers(nodes, size=zones), rng.integers(1, 9, zones), 14.0)
    budgets = {"budget": 0.45 * streets.choice_cost[:projects].sum(), "signal_budget": seed % 2}
    return CyclingProblem("town", streets, pairs, measure=measure, cutoff=11.0, **budgets)


def slow_accessibility(problem, design):
    streets, graph = problem.streets, networkx.MultiDiGraph()
    arcs = list(zip(streets.tail, streets.head, streets.time, streets.stress, streets.project, strict=True))
    stressful = [
        arc for arc in arcs if arc[3] > 2 and (arc[4] < 0 or streets.project_ids[arc[4]] not in design)
    ]
    graph.add_nodes_from(streets.node_ids)
    for arc in arcs:
        has_signal = streets.has_signal[arc[0]] or f"signal:{arc[0]}" in design
        if arc not in stressful and (has_signal or not any(arc[0] in other[:2] for other in stressful)):
            graph.add_edge(arc[0], arc[1], weight=arc[2])
    times, pairs = dict(networkx.all_pairs_dijkstra_path_length(graph)), problem.pairs
    minutes = np.array([times[o].get(d, 1e9) for o, d in zip(pairs.origin, pairs.destination, strict=True)])
    corners = {
        "linear": ([0, 60], [1, 0]),
        "exponential": ([0, 20, 60], [1, 0.25, 0]),
        "rectangular": ([0, 58, 60], [1, 0.942, 0]),
    }
    if problem.measure == "count":
        return (minutes <= problem.cutoff + 1e-9) @ pairs.weight
    return np.interp(minutes * 60 / problem.cutoff, *corners[problem.measure]) @ pairs.weight


def enumerated_best(problem):
    projects, signals = (np.flatnonzero(problem.everything() & (problem.pot == pot)) for pot in range(2))
    subsets = (subset for count in range(len(projects) + 1) for subset in combinations(projects, count))
    designs = (
        np.isin(np.arange(len(problem.cost)), [*subset, signal])
        for subset in subsets
        for signal in [-1, *signals]
    )
    return -min(map(problem.evaluator().cost, filter(problem.is_feasible, designs)))
