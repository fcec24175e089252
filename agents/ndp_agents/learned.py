"""What agents and surrogates share: a torch module that can be stored as a folder."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from ndp_agents.threads import seeded_globally


class Learned(ABC):
    """`architecture` holds the keywords of `build_network`, and `normalisation` says how inputs are scaled."""

    architecture_name: ClassVar[str]
    normalisation: ClassVar[dict[str, Any]]
    environment_id: str | None

    def __init__(self, architecture: dict[str, Any] | None = None, *, seed: int = 0):
        self.architecture = dict(architecture or {})
        self.name, self.seed = self.architecture_name, seed
        self.recipe: dict[str, Any] = {}
        with seeded_globally(seed):
            self.network = self.build_network(**self.architecture).eval()

    @abstractmethod
    def build_network(self, **architecture: Any) -> Any: ...

    def with_fresh_weights(self, seed: int) -> Self:
        return type(self)(self.architecture, seed=seed)

    def untrained(self, *, seed: int = 0) -> Self:
        """The same architecture with fresh weights: the control for what training taught."""
        fresh = self.with_fresh_weights(seed)
        fresh.name = f"untrained {self.name}"
        return fresh
