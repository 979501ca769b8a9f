"""Which rule holds on each link, found without a step for each pair of nodes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from uavnet.radio.links.ends import Interferer, PlacedNode
from uavnet.radio.links.settings import LinkSettings, Rule

UNUSED = -1


class RuleBook:
    """Ends that `[link]` cannot tell apart form a class. The stations are numbered first, then the interferers."""

    def __init__(
        self, settings: LinkSettings, stations: Sequence[PlacedNode], interferers: Sequence[Interferer]
    ) -> None:
        names = [(s.name, s.group) for s in stations] + [(i.name, i.name) for i in interferers]
        settings.check(name for both in names for name in both)
        self.ends: list[PlacedNode | Interferer] = [*stations, *interferers]
        named = {name for pair in settings.pair for ends in pair.between for name in ends}
        named.update(interferer.name for interferer in interferers)
        classes: dict[tuple[bool, frozenset[str]], int] = {}
        traits = [(end.is_ground, frozenset(named.intersection(n))) for end, n in zip(self.ends, names, strict=True)]
        self.class_of = np.array([classes.setdefault(trait, len(classes)) for trait in traits])
        classes_named = defaultdict(list)
        for (_, own_names), number in classes.items():
            for name in own_names:
                classes_named[name].append(number)

        self.rules = [settings.rule(ground_ends) for ground_ends in range(3)]
        is_ground = np.array([ground for ground, _ in classes], np.int32)
        self.numbers = np.add.outer(is_ground, is_ground)
        """For two classes, the number of their rule, or `UNUSED` if no link joins them."""
        for pair in settings.pair:
            self._override(pair, [(classes_named[a], classes_named[b]) for a, b in pair.between])
        for interferer in interferers:
            self._override(interferer, [(classes_named[interferer.name], list(classes.values()))])
        self._drop_unused(len(stations))

    def rule(self, a: int, b: int) -> Rule:
        """What holds between two ends."""
        return self.rules[self.number(a, b)]

    def number(self, a: int, b: int) -> int:
        """The place of that rule in `rules`."""
        number = self.numbers[self.class_of[a], self.class_of[b]]
        if number == UNUSED:
            raise IndexError(f"there is no link from node {a} to node {b}")
        return int(number)

    def _override(self, override: Any, blocks: list[tuple[list[int], list[int]]]) -> None:
        successors: dict[int, int] = {}
        for rows, columns in blocks:
            block = self.numbers[np.ix_(rows, columns)]
            for number in np.unique(block).tolist():
                if number not in successors:
                    successors[number] = successors[len(self.rules)] = len(self.rules)
                    self.rules.append(self.rules[number].overridden(override))
                block[block == number] = successors[number]
            self.numbers[np.ix_(rows, columns)], self.numbers[np.ix_(columns, rows)] = block, block.T

    def _drop_unused(self, stations: int) -> None:
        members = np.bincount(self.class_of[:stations], minlength=len(self.numbers))
        used = np.logical_or.outer(members > 0, members > 0)
        np.fill_diagonal(used, members > 1)
        kept, self.numbers[used] = np.unique(self.numbers[used], return_inverse=True)
        self.numbers[~used] = UNUSED
        self.rules = [self.rules[number] for number in kept]
