"""A network's weights as one array, with a table of where each layer is."""

from collections.abc import Sequence

import numpy as np

# The rows of the table; the encoder's layers come last. Numba would compile a kernel anew for each plain int.
NODES, EDGES, CHOICES, TARGETS, CONTEXT, MIX, SCORE, DIRECT, AS_HEAD, FIRST_LAYER = np.arange(10)


class Layout:
    """`shapes` has the weights by their names in torch, in order. A row of `table` is a start, outputs and inputs."""

    def __init__(self, inputs: Sequence[int], width: int, layers: int):
        nodes, edges, choices, targets, state = inputs
        sizes = {"nodes": nodes, "edges": edges, "choices": choices, "targets": targets}
        linears = {name: (width, size) for name, size in sizes.items()}
        linears |= {"context": (2 * width, 2 * width + 1 + state), "mix": (width, width), "score": (1, width)}
        linears |= {"direct": (1, choices), "as_head": (1, width)}
        linears |= {f"encoder.layers.{layer}": (width, width) for layer in range(layers)}
        self.shapes: dict[str, tuple[int, ...]] = {}
        rows = []
        for name, shape in linears.items():
            rows.append([sum(self.sizes), *shape])
            self.shapes |= {name: shape[1:]} if name == "as_head" else {f"{name}.weight": shape}
            if name not in ("direct", "as_head"):
                self.shapes[f"{name}.bias"] = shape[:1]
        self.table = np.array(rows, np.int64)

    @property
    def sizes(self) -> list[int]:
        return [int(np.prod(shape)) for shape in self.shapes.values()]
