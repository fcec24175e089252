"""A map as the JSON that `assets/map.js` draws from, rounded to keep the file small."""

import math
from typing import Any

import numpy as np

from ndp_cli.report.content import shared_decimals
from ndp_cli.report.maps import Fact, Layer, Look, Map
from ndp_gym.drawing.layout import extent

# Steps across the whole map.
RESOLUTION = 2_000_000


def map_data(drawn: Map) -> dict[str, Any]:
    corner = drawn.points.min(0)
    step = (extent(drawn.points) or 1.0) / RESOLUTION

    def steps(offsets: np.ndarray) -> np.ndarray:
        return (offsets / step).round().astype(int)

    return {
        "corner": corner.tolist(),
        "step": step,
        "points": steps(drawn.points - corner).T.tolist(),
        "bends": {
            f"{tail} {head}": steps(drawn.bends.points[rows] - drawn.points[tail]).tolist()
            for (tail, head), rows in drawn.bends.rows.items()
            if rows
        },
        "labels": list(drawn.labels),
        "layers": [_layer(layer) for layer in drawn.layers],
    }


def _layer(layer: Layer) -> dict[str, Any]:
    order = np.arange(len(layer.ends)) if layer.weight is None else np.argsort(layer.weight, kind="stable")
    ends = layer.ends[order].T.tolist()
    tail, head = ends if layer.ends.ndim == 2 else (ends, None)
    return {
        "tail": tail,
        "head": head,
        "oneWay": _values(layer.is_one_way, order),
        "looks": {view: _look(look, order) for view, look in layer.looks.items()},
        "names": _values(layer.names, order) if layer.lines is None else layer.names,
        "lines": _values(layer.lines, order),
        "facts": [_fact(fact, order) for fact in layer.facts],
    }


def _look(look: Look, order: np.ndarray) -> dict[str, Any]:
    sizes = {name: _values(getattr(look, name), order, 1) for name in ("classes", "size", "shift")}
    return {"colours": look.key.colours, **sizes}


def _fact(fact: Fact, order: np.ndarray) -> dict[str, Any]:
    given = [values for values in (fact.before, fact.after) if values is not None]
    decimals = shared_decimals(np.concatenate(given)) if isinstance(fact.after, np.ndarray) else 0
    return {
        "label": fact.label,
        "decimals": decimals,
        "values": [_values(own, order, decimals) for own in given],
    }


def _values(values: Any, order: np.ndarray, decimals: int = 0) -> Any:
    """None, or one number, stands for all."""
    if isinstance(values, list):
        return [values[row] for row in order]
    if not np.ndim(values):
        return values
    rounded = values[order].astype(float).round(decimals).tolist()
    return [
        int(value) if value.is_integer() else value if math.isfinite(value) else None for value in rounded
    ]
