"""`Graphs` as PyTorch Geometric's data, whose import takes seconds."""

from typing import Any

from torch_geometric.data import Data

from ndp_agents.graph.graphs import Graphs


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


def pyg_data(graphs: Graphs) -> ChoiceData:
    return ChoiceData(**{name: value for name, value in graphs._asdict().items() if name != "action_count"})
