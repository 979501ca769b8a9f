"""The nodes' names and groups."""

from collections.abc import Mapping, Sequence

from uavnet_channels.toolkit.errors import InputError, unknown


class Roster:
    """Nodes are numbered in the order declared. A name stands for one node, or for every node of a group."""

    def __init__(self, groups: Mapping[str, Sequence[str]], ground_groups: set[str]) -> None:
        self.names = [name for members in groups.values() for name in members]
        self.groups = [group for group, members in groups.items() for _ in members]
        self.is_ground = [group in ground_groups for group in self.groups]
        self._numbers: dict[str, list[int]] = {group: [] for group in groups}
        for node, (name, group) in enumerate(zip(self.names, self.groups, strict=True)):
            self._numbers[group].append(node)
            if name != group:
                if name in self._numbers:
                    raise InputError(f"nodes.{group}: makes a node '{name}', but that name is already in use")
                self._numbers[name] = [node]

    def __len__(self) -> int:
        return len(self.names)

    def find(self, names: str | Sequence[str], key: str = "") -> list[int]:
        """The nodes that these names stand for, each once. `key` is the scenario key that an error should name."""
        nodes: list[int] = []
        for name in [names] if isinstance(names, str) else names:
            if name not in self._numbers:
                raise InputError(f"{key}{': ' if key else ''}{unknown('node', name, self._numbers)}")
            nodes += self._numbers[name]
        return list(dict.fromkeys(nodes))
