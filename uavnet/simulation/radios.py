"""The `[radios]` tables, and the checks that a scenario's radios can join its nodes."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

from pydantic import Field

from uavnet.mac.base import Mac
from uavnet.radio.links.ends import MAIN
from uavnet.radio.phys.base import Phy
from uavnet.radio.phys.rated import RatedPhy
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.errors import InputError, InputWarning, blaming, unknown
from uavnet_channels.toolkit.registry import Model, Params

if TYPE_CHECKING:
    from uavnet.simulation.scenario import Scenario

MAX_RADIO_NAMES = 8
MAX_RADIOS = 10_000
"""Nodes times names."""


class OtherRadio(RadioSettings):
    """A `[radios.NAME]` table. What it leaves out comes from `[radio]` and `[mac]`."""

    mac: Mac = Field(default=cast(Any, "csma"), description="Its access method")


def inherited(table: Any, radio: RadioSettings, mac: Mac, context: Any) -> Any:
    """A `[radios.NAME]` table, with what it leaves out filled in. One with its own frequency inherits no hopping."""
    if not isinstance(table, Mapping):
        return table
    filled = _given(radio) | {"mac": mac}
    if "frequency_hz" in table:
        filled.pop("channels_hz", None)
    own = dict(table)
    if "phy" in table:
        own["phy"] = _inherited_model(table["phy"], radio.phy, ())
        if not _shares_levels(own["phy"], radio.phy, context):
            filled.pop("sensitivity_dbm", None)
            filled.pop("carrier_sense_dbm", None)
    if "mac" in table:
        own["mac"] = _inherited_model(table["mac"], mac, Mac.model_fields)
    return filled | own


def _shares_levels(given: Any, main: Phy, context: Any) -> bool:
    """A sensitivity that places a PHY's error curve is that PHY's alone, so it passes neither to nor from another."""
    try:
        phy = Phy.parse(given, context)
    except InputError:
        return False  # the table's own check says what is wrong
    return phy.describe() == main.describe() or not (isinstance(phy, RatedPhy) or isinstance(main, RatedPhy))


def _inherited_model(own: Any, model: Model, shared_keys: Iterable[str]) -> Any:
    """The same model inherits every key, and another one only those that all models of the kind share."""
    table = {"model": own} if isinstance(own, str) else own
    if not isinstance(table, Mapping):
        return own
    given = _given(model)
    if table.get("model", model.name) != model.name:
        given = {key: given[key] for key in shared_keys if key in given}
    return {"model": model.name, **given, **table}


def _given(params: Params) -> dict[str, Any]:
    return {key: getattr(params, key) for key in params.model_fields_set}


def check_radios(scenario: "Scenario") -> None:
    """Refuse radios that are unknown or too many, and powers above their limits. Warn of an idle hop interval."""
    known = scenario.all_radios
    if MAIN in scenario.radios:
        raise InputError(f"radios.{MAIN}: the radio {MAIN} is set by [radio] and [mac]")
    if (count := len(known) * len(scenario.roster)) > MAX_RADIOS:
        raise InputError(f"radios: nodes times names of radios come to {count:,}; the limit is {MAX_RADIOS:,}")
    used_s = {radio.hop_interval_s for radio, _ in known.values() if radio.channels_hz}  # another may inherit it
    if idle := [name for name, (radio, _) in known.items() if radio.hop_interval_s not in (None, *used_s)]:
        key = "radio" if idle[0] == MAIN else f"radios.{idle[0]}"
        warnings.warn(f"{key}.hop_interval_s has no effect without channels_hz", InputWarning, stacklevel=1)
    for group, node in scenario.nodes.items():
        if len(set(node.radios)) < len(node.radios):
            raise InputError(f"nodes.{group}.radios: lists a radio twice. Give the second one a name of its own")
        for name in node.radios:
            if name not in known:
                raise InputError(f"nodes.{group}.radios: {unknown('radio', name, known)}")
            if (power_dbm := node.own_power_dbm(name)) is not None:
                with blaming(f"nodes.{group}.tx_power_dbm"):
                    known[name][0].check_power(power_dbm)


def check_access(scenario: "Scenario") -> None:
    """Refuse a `selection.radio` that is unknown, or that a terminal or a candidate lacks."""
    if scenario.selection is None:
        return
    name, roster = scenario.selection.radio, scenario.roster
    if name not in scenario.all_radios:
        raise InputError(f"selection.radio: {unknown('radio', name, scenario.all_radios)}")
    for role, nodes in zip(("terminal", "candidate"), scenario.selection.members(roster), strict=True):
        for group in dict.fromkeys(roster.groups[node] for node in nodes):
            if name not in (carried := scenario.nodes[group].radios):
                raise InputError(
                    f"selection.radio: terminals are served over the radio '{name}', but the {role} '{group}' has "
                    f"only {', '.join(carried)}. Name another radio here, or add it to nodes.{group}.radios"
                )


def check_ends(scenario: "Scenario", key: str, pairs: Iterable[tuple[int, int]], is_relayed: bool) -> None:
    """Refuse a flow between nodes that no radios join: in one hop or, if it is relayed, in several."""
    roster = scenario.roster
    usable = [set(scenario.nodes[group].radios) for group in roster.groups]
    terminals: set[int] = set()
    served: set[int] = set()  # those that a terminal reaches with no routing
    note = "Radios talk if they have the same PHY and frequency"
    if is_relayed and (selection := scenario.selection):
        terminals, candidates = map(set, selection.members(roster))
        served = terminals | candidates
        if selection.radio != MAIN:
            usable = [names - {selection.radio} for names in usable]
            note += f", and '{selection.radio}' only serves terminals (selection.radio)"
        backhaul = {name for node in candidates for name in usable[node]}
    relays = [names for node, names in enumerate(usable) if node not in terminals]
    reach = _radios_within_reach(scenario, relays, is_relayed, _ever_talk)
    steady_reach = _radios_within_reach(scenario, relays, is_relayed, _always_talk)
    for ends in pairs:
        if served.issuperset(ends) and not terminals.isdisjoint(ends):
            continue
        first, last = (backhaul if node in terminals else usable[node] for node in ends)
        if not all(steady_reach[name].isdisjoint(last) for name in first):
            continue
        both = " and ".join(
            f"'{roster.names[node]}' ({', '.join(scenario.nodes[roster.groups[node]].radios)})" for node in ends
        )
        if all(reach[name].isdisjoint(last) for name in first):
            gap = "no nodes join theirs" if is_relayed else "nothing relays this flow"
            raise InputError(f"{key}: {both} have no radio in common, and {gap}. {note}")
        message = f"{key}: {both} meet on a channel only by chance, since only radios of one name hop together"
        warnings.warn(message, InputWarning, stacklevel=1)
        steady_reach = reach  # one warning is enough for a group


def _radios_within_reach(
    scenario: "Scenario", relays: list[set[str]], is_relayed: bool, talk: Callable[[RadioSettings, RadioSettings], bool]
) -> dict[str, set[str]]:
    """For each name, those that its frames can get to. `relays` has the radios of each node that could relay."""
    radios = {name: radio for name, (radio, _) in scenario.all_radios.items()}
    carried = {name for names in relays for name in names}
    reach = {name: {other for other in carried if talk(radios[name], radios[other])} | {name} for name in carried}
    if is_relayed:
        for names in relays:
            for name in names:
                reach[name] |= names
        for through, name in itertools.product(reach, repeat=2):
            if through in reach[name]:
                reach[name] |= reach[through]
    return reach


def _ever_talk(radio: RadioSettings, other: RadioSettings) -> bool:
    return not _channels_hz(radio).isdisjoint(_channels_hz(other)) and radio.phy.describe() == other.phy.describe()


def _always_talk(radio: RadioSettings, other: RadioSettings) -> bool:
    """Of radios with different names."""
    return _ever_talk(radio, other) and len(_channels_hz(radio) | _channels_hz(other)) == 1


def _channels_hz(radio: RadioSettings) -> set[float]:
    return set(radio.channels_hz or [radio.frequency_hz])
