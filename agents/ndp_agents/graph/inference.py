"""Our graph network on one observation, in numpy. It starts at once, and is several times as quick as torch here."""

from collections.abc import Mapping, Sequence

import numpy as np

from ndp_agents.graph.graphs import GRAPH_SCALE, SCORE_SCALE, Graphs
from ndp_agents.graph.kernels import send
from ndp_gym.episode import Observation
from ndp_gym.graph_view import PARTS

# By their names in `GraphNetwork.state_dict`.
Weights = Mapping[str, np.ndarray]


def shapes(inputs: Sequence[int], width: int, layers: int) -> dict[str, tuple[int, ...]]:
    """Those that the weights must have."""
    nodes, edges, choices, targets, state = inputs
    linears = {
        name: (width, size) for name, size in zip(PARTS, (nodes, edges, choices, targets), strict=True)
    }
    linears |= {f"encoder.layers.{layer}": (width, width) for layer in range(layers)}
    linears |= {"context": (2 * width, 2 * width + 1 + state), "mix": (width, width)}
    linears |= {"score": (1, width), "value": (1, width)}
    wanted: dict[str, tuple[int, ...]] = {"as_head": (width,), "direct.weight": (1, choices)}
    for name, shape in linears.items():
        wanted |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return wanted


def read_graph_layout(observation: Observation) -> Graphs:
    nodes, edges, choices, targets = observation["counts"].tolist()
    is_legal = observation["choices"][:choices, 0] > 0
    actions, index = is_legal.nonzero()[0], observation["target_index"][:, :targets]
    kept = is_legal.take(index[0]).nonzero()[0]
    index = index.take(kept, 1).astype(np.int64)
    index[0] = actions.searchsorted(index[0])
    return Graphs(
        x=observation["nodes"][:nodes],
        edge_index=observation["edge_index"][:, :edges].astype(np.int64),
        edge_attr=observation["edges"][:edges],
        batch=np.zeros(nodes, np.int64),
        choice_attr=observation["choices"].take(actions, 0),
        choice_action=actions,
        choice_batch=np.zeros(len(actions), np.int64),
        target_index=index,
        target_attr=observation["targets"].take(kept, 0),
        state=observation["state"][None],
        action_count=len(observation["choices"]),
    )


def scores_and_summary(weights: Weights, layers: int, graph: Graphs) -> tuple[np.ndarray, np.ndarray]:
    """As the method of `GraphNetwork`."""
    choice, tail, head = graph.target_index
    choices = _relu(_linear(weights, "choices", graph.choice_attr))
    x = _linear(weights, "nodes", graph.x)
    x += GRAPH_SCALE * _received(head, len(x), (choices,), (choice,))
    x = GRAPH_SCALE * _encoded(weights, layers, x, graph)
    rows = _linear(weights, "targets", graph.target_attr), x, weights["as_head"] * x
    choices += GRAPH_SCALE * _received(choice, len(choices), rows, (np.arange(len(choice)), tail, head))
    count = np.log([max(len(choices), 1)], dtype=np.float32) / 4
    context = _linear(weights, "context", np.concatenate([_mean(x), _mean(choices), count, graph.state[0]]))
    for_scores, for_value = context.reshape(2, -1)
    mixed = _relu(_linear(weights, "mix", choices) + for_scores)
    scores = _linear(weights, "score", mixed)[:, 0] + graph.choice_attr @ weights["direct.weight"][0]
    return SCORE_SCALE * scores, _relu(for_value)


def _encoded(weights: Weights, layers: int, x: np.ndarray, graph: Graphs) -> np.ndarray:
    if not layers:
        return x
    (tail, head), edges = graph.edge_index, _linear(weights, "edges", graph.edge_attr)
    per_edge = np.maximum(np.bincount(head, minlength=len(x)), 1).astype(np.float32)[:, None] ** -0.5
    sources = tail, np.arange(len(tail))
    for layer in range(layers):
        heard = _received(head, len(x), (x, edges), sources)
        x += _relu(_linear(weights, f"encoder.layers.{layer}", x + heard * per_edge))
    return x


def _linear(weights: Weights, name: str, inputs: np.ndarray) -> np.ndarray:
    out = inputs.dot(weights[name + ".weight"].T)
    out += weights[name + ".bias"]
    return out


def _received(to: np.ndarray, count: int, rows: tuple, indices: tuple) -> np.ndarray:
    out = np.zeros((count, rows[0].shape[1]), np.float32)
    send(rows, indices, to, out)
    return out


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0, out=values)


def _mean(rows: np.ndarray) -> np.ndarray:
    return np.add.reduce(rows) / max(len(rows), 1)
