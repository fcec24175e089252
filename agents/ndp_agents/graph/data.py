"""`Graphs` as PyTorch Geometric's data, whose import takes seconds."""

from collections.abc import Sequence
from typing import Any

from torch_geometric.data import Data
from torch_geometric.data.collate import collate

from ndp_agents.graph.batch import Graphs


class ChoiceData(Data):
    """Tells PyTorch Geometric's loaders how to join the choices and targets of several graphs."""

    @property
    def num_graphs(self) -> int:
        return len(self.state)

    def __inc__(self, key: str, value: Any, *arguments: Any, **keywords: Any) -> Any:
        if key == "target_index":
            return value.new_tensor([[len(self.choice_attr)], [len(self.x)], [len(self.x)]])
        if key in ("batch", "choice_batch"):
            return len(self.state)
        return super().__inc__(key, value, *arguments, **keywords)


def pyg_data(parts: Sequence[Graphs]) -> ChoiceData:
    keys = [key for key in Graphs._fields if key != "action_count"]
    data = [ChoiceData(**{key: getattr(part, key) for key in keys}) for part in parts]
    return data[0] if len(data) == 1 else collate(ChoiceData, data, add_batch=False)[0]
