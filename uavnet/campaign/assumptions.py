"""What only a run can tell, and how `uavnet check` does without it: hops, jammers that follow, steering, batteries."""

from collections.abc import Iterator

from uavnet.radio.settings import RadioSettings
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import band_of


def assumptions(scenario: Scenario) -> Iterator[str]:
    """What the margins of this scenario's flows take for granted."""
    for name, (radio, _) in scenario.all_radios.items():
        if covered := sum(_is_covered(scenario, radio, channel_hz) for channel_hz in radio.channels_hz or ()):
            yield (
                f"Interferers cover {covered} of the {len(radio.channels_hz or ())} channels of the radio {name}. "
                "Margins are for its median channel."
            )
    for name, interferer in scenario.interferers.items():
        if interferer.follow_after_s is not None:
            yield f"Margins take {name} to be on every channel, however late it follows."
    if scenario.steered:
        yield "Margins take a steered node to stay where it starts."
    if any(node.battery_wh for node in scenario.nodes.values()):
        yield "Margins take every battery to last for the whole run."


def _is_covered(scenario: Scenario, radio: RadioSettings, channel_hz: float) -> bool:
    """Whether an interferer with a fixed band overlaps this channel."""
    bands_hz = [band_of(scenario, one) for one in scenario.interferers.values() if one.follow_after_s is None]
    return any(abs(channel_hz - band[0]) < (band[1] + radio.phy.bandwidth_hz) / 2 for band in bands_hz if band)


def on_fixed_channels(scenario: Scenario) -> Scenario:
    """The scenario under its `assumptions`."""

    def stays(radio: RadioSettings) -> RadioSettings:
        channels_hz = sorted(radio.channels_hz or [radio.frequency_hz])
        channels_hz.sort(key=lambda channel_hz: _is_covered(scenario, radio, channel_hz))
        return radio.model_copy(update={"channels_hz": None, "frequency_hz": channels_hz[len(channels_hz) // 2]})

    keys = {key: getattr(scenario, key) for key in Scenario.model_fields}
    keys["radio"] = stays(scenario.radio)
    keys["radios"] = {name: stays(radio) for name, radio in scenario.radios.items()}
    keys["interferers"] = {}
    for name, one in scenario.interferers.items():
        band_hz = band_of(scenario, one) if one.follow_after_s is None else None
        centre_hz, width_hz = band_hz or (None, None)
        fixed = {"frequency_hz": centre_hz, "bandwidth_hz": width_hz, "follow_after_s": None}
        keys["interferers"][name] = one.model_copy(update=fixed)
    return Scenario.model_construct(**keys)
