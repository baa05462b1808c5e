"""What the driver asks of a Markov chain."""

import abc
from typing import Any

from phylohar._core.arrays import Floats, Generator
from phylohar._core.errors import Note


class Sampler(abc.ABC):
    """A Markov chain. It holds no state of its own, and can be pickled."""

    method: str
    exact: bool = True
    independent: bool = False  # every step forgets the last
    is_redrawn: bool = False  # `run_in_turn` gives each draw its own `redrawn` density
    dimension: int
    sweep: int  # a first guess at the steps between useful draws
    cost: float  # work a step
    patience: float = 1.0  # how many times the usual work it may take by default
    aim: float = 2500.0  # the ESS for which a round is lengthened, after one that failed
    width: int  # the most numbers that one draw takes
    watched: int = 0  # so many end each record for `monitor` alone, which then sees no others

    @property
    def title(self) -> str:
        """What messages call the chains."""
        return self.method

    @abc.abstractmethod
    def start(self, rng: Generator) -> Any:
        """Return a starting state."""

    @abc.abstractmethod
    def advance(self, state: Any, rng: Generator, draws: int, thin: int) -> Floats:
        """Move the state, in place, and return a record after every `thin` steps."""

    @abc.abstractmethod
    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        """Return the continuous and the 0/1 quantities to judge mixing by, one a row."""

    def redrawn(self, rng: Generator) -> "Sampler":
        """Return a chain on the same states, for a new draw of its density's parameters."""
        return self

    def kept_part(self, records: Floats) -> Floats:
        """Return the columns that belong to the sample."""
        return records[:, : records.shape[1] - self.watched]

    def judged_part(self, records: Floats) -> Floats:
        """Return the columns that `monitor` takes."""
        return records[:, -self.watched :]

    def remarks(self, states: list[Any]) -> list[Note]:
        """Return what the user should know about these starting states."""
        return []
