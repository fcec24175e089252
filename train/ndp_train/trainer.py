"""What `train` needs from a way of learning."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ndp_agents.agent import NetworkAgent
from ndp_gym.settings import Settings


class Trainer(ABC):
    """Learns in rounds. All that a checkpoint keeps of it is `parts()`, so seed each round from its number."""

    # The keys that its recipes may have, beside trainer, minutes and seed.
    keys: ClassVar[tuple[str, ...]]
    round_seconds = 60.0
    agent: NetworkAgent

    @abstractmethod
    def __init__(self, recipe: Settings): ...

    @abstractmethod
    def parts(self) -> dict[str, Any]:
        """The torch modules and optimisers to checkpoint, by name."""

    @abstractmethod
    def learn(self, round_number: int, share_done: float, seconds: float) -> dict[str, Any]:
        """Train for about `seconds`, with at least one update. Returns figures for the learning curve."""

    @abstractmethod
    def validate(self) -> float:
        """The agent's score on fixed problems of the training kind. Higher is better."""
