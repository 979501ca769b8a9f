"""Makes the medium's arrays, and enlarges them during a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uavnet import streams
from uavnet.radio.links.bands import overlap_share
from uavnet.radio.links.faint import SENDER_ROWS
from uavnet.radio.links.field import Links
from uavnet.radio.links.state import State
from uavnet.radio.links.tuner import make_room_for_tunings
from uavnet.radio.overlaps import remember
from uavnet.radio.radios import NOBODY, NS, Common, Frame, Medium, Overlap, Radio, Window
from uavnet.radio.reception import tabulate_errors
from uavnet.radio.settings import RadioSettings
from uavnet.units import from_db
from uavnet_channels.toolkit.records import Records

FAINT_OVER_NOISE = 4.0
"""In a crowd, a frame that could not reach this many times the noise is faint, however weak the signal."""

_FIRST_ROOM = 32


def build_medium(links: Links, settings: Sequence[RadioSettings], seed: int) -> Medium:
    """A silent medium. `settings` has those of each of the links' `radio_names`."""
    nodes = len(links.stations)
    radios = Radio.zeros(len(settings) * nodes)
    phys = [one.phy.describe() for one in settings]
    tables = [tabulate_errors(one.phy) for one in settings]
    for number, name in enumerate(links.radio_names):
        own = radios[number * nodes : (number + 1) * nodes]
        _fill(own, links.of_radio(name), settings[number], seed)
        own["phy"] = phys.index(phys[number])
        own["first_rate"] = sum(len(one.phy.rates) for one in settings[:number])
    common = Common.zeros(1)
    common["room"] = _FIRST_ROOM
    common["sensed_w"] = radios["carrier_sense_w"].min()
    medium = Medium(
        common=common,
        radios=radios,
        windows=Window.zeros(0),
        recent=Frame.zeros(0),
        senders=np.zeros((SENDER_ROWS, 0), np.float32),
        faint_steps=np.zeros(0, np.int32),
        overlapping=np.zeros(0, np.uint32),
        overlaps=Overlap.zeros(0),
        by_end=np.zeros(0, np.uint32),
        listeners=np.zeros((radios.size, radios.size), np.int32),
        reached=np.zeros(nodes, np.int32),
        powers_w=np.zeros(nodes),
        snrs=np.zeros(radios.size),
        log_bit_loss=np.concatenate([log_bit_loss for log_bit_loss, _ in tables]),
        error_free_sinrs=np.concatenate([sinrs for _, sinrs in tables]),
    )
    _lay_out(medium, links.uncompiled_state.bands.size, _FIRST_ROOM)
    return medium


def _fill(radios: Records[Radio], links: Links, settings: RadioSettings, seed: int) -> None:
    phy = settings.phy
    for field in ("noise_w", "weakest_w", "carrier_sense_w"):
        radios[field] = getattr(settings, field)
    radios["energy_sense_w"] = settings.carrier_sense_w * from_db(phy.energy_sense_db)
    radios["faint_w"] = 0 if phy.capture_ratio else FAINT_OVER_NOISE * settings.noise_w  # capture needs each frame
    radios["capture_ratio"] = phy.capture_ratio
    radios["bandwidth_hz"] = phy.bandwidth_hz
    radios["preamble_sinr"] = phy.preamble_sinr
    radios["lock_sinr"] = max(phy.lock_sinr, phy.preamble_sinr)
    radios["detection_ns"] = round(phy.detection_s / NS)
    radios["preamble_ns"] = round(phy.preamble_s / NS)
    radios["node"] = np.arange(radios.size)
    radios["usual_power_w"] = [station.tx_power_w for station in links.stations]
    radios["stream"] = np.array([streams.key(seed, "reception", label) for label in links.labels], np.uint64)
    radios["locked"] = NOBODY
    radios["alive"] = True


def make_room(medium: Medium, links: State) -> None:
    """For another frame."""
    common = medium.common[0]
    if 2 * (medium.windows["last"] - medium.windows["first"]).max() >= common.room:
        _lay_out(medium, medium.windows.size, 2 * int(common.room))
    make_room_for_tunings(links)
    common.is_full = False


def open_new_bands(medium: Medium, links: State) -> None:
    """Start the lists of the bands that the links have gained, with the frames now on the air."""
    for band in range(medium.windows.size, links.bands.size):
        _lay_out(medium, band + 1, int(medium.common[0].room))
        for sender in sorted(np.flatnonzero(medium.radios["sending"]).tolist(), key=lambda k: medium.radios[k].start):
            own = medium.radios[sender]
            source = links.bands[own.band]
            if share := overlap_share(source.frequency_hz, source.bandwidth_hz, links.bands[band]):
                remember(medium, links, sender, band, share * float(own.power_w))
                make_room(medium, links)


def _lay_out(medium: Medium, bands: int, room: int) -> None:
    """Give this many bands this many rows each, and keep what they hold."""
    old_bands = medium.windows.size
    old_room = int(medium.common[0].room)

    def spread(old: Any) -> Any:
        leading = old.shape[:-1]
        new = np.zeros((*leading, bands, room), old.dtype)
        new[..., :old_bands, :old_room] = old.reshape(*leading, old_bands, old_room)
        return new.reshape(*leading, bands * room)

    for name in ("recent", "senders", "faint_steps"):
        medium.swap(name, spread(getattr(medium, name)))
    for name in ("overlapping", "overlaps", "by_end"):
        medium.grow(name, room)
    medium.grow("windows", bands)
    for field in ("first", "on_air", "last"):
        medium.windows[field][:old_bands] -= old_room * np.arange(old_bands)
        medium.windows[field] += room * np.arange(bands)
    medium.common["room"] = room
