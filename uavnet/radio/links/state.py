"""The layout of what the compiled links read and remember. Its type is the same in every scenario."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from uavnet.geography.layout import Landscape
from uavnet.radio.path_loss.sight import SightLaw
from uavnet_channels.process.batch import Batch
from uavnet_channels.process.layout import Key, Process
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import signed, splitmix64
from uavnet_channels.toolkit.intrinsics import call_at
from uavnet_channels.toolkit.records import Floats, Integers, Record, Records

FOLLOWS_MOTION = -1.0
NONE = -1
BUNDLES = 12


class Common(Record):
    """What holds for all links. A field that ends in `_slot` is the address of a kernel for `call_slot`, or 0."""

    stations: int  # how many there are; the interferers follow them among the nodes
    classes: int  # of ends, in the rule book
    rules_per_band: int
    tunings: int  # the rows of `State.tunings` in use
    top_speed_mps: float  # of any node
    cachings: int  # how often `cached_positions` has been filled
    checked_s: float  # when the stations were last found near enough to those positions
    spare_m: float  # how much further each could then move
    budget_address: int  # of `budget.link_budget`
    interference_address: int  # of `power.interference_w`; like the next two, 0 where there is nothing for it to do
    steady_address: int  # of `power.interferers_steady_s`
    alert_address: int  # of `power.alert_followers`
    antennas_slot: int
    obstruction_slot: int
    is_blocked: bool  # that slot's second result, for `budget.obstruction_of` alone
    ground_slot: int
    top_antenna_gain: float  # of any station


class Leg(Record):
    """A straight part of a flight, at one velocity. A stretch is a run of legs at one speed."""

    start_s: float
    end_s: float
    x: float  # east, north and up at its start
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    flown_m: float  # by its start
    heading_east: float  # a unit vector: where a UAV last moved over the ground; north before that, and on the ground
    heading_north: float
    in_stretch: int  # how many legs of its stretch come before it
    stretch_end_s: float  # kept only in the first leg of a stretch
    speed_squared: float  # of its stretch


class Node(Record):
    """A station or an interferer."""

    key: Key  # from its name and the seed
    group: int  # its class in the rule book
    is_ground: bool
    antenna_at: int  # where its pattern starts in `antennas`, or NONE if it is isotropic
    antenna_gain: float  # the highest of that pattern
    leg: int  # the one last asked about
    first_leg: int
    last_leg: int
    first_stretch_end_s: float  # until then, the clocks of its links need no memo
    first_speed_squared: float
    switches_at: int  # where an interferer's times start in `switches_s`
    switches: int
    tuning: int  # an interferer's latest row of `tunings`
    has_band: bool  # if not, all its power reaches every band
    bandwidth_hz: float
    follows: bool  # whether it moves to the channel of a frame that it hears
    follow_after_s: float


class Band(Record):
    """A channel, as wide as the radios on it."""

    frequency_hz: float  # of its centre
    bandwidth_hz: float
    own_gain: float  # between two radios of one node


class Tuning(Record):
    """How a radio or an interferer is set, from one time until its next tuning."""

    from_s: float
    frequency_hz: float
    power_w: float
    band: int  # of a radio
    previous: int  # the row of the one before it, or NONE


class Transceiver(Record):
    """One radio of one station. The radios of the k-th name have the numbers from k × stations on, in their order."""

    node: int
    is_carried: bool  # whether the node has a radio of this name
    family: int  # radios of one family talk while they are on one band
    noise_w: float
    tuning: int  # its latest row of `tunings`
    hops_at: int  # where the bands that it hops through start in `hops`
    hops: int  # how many they are; 0 if it does not hop
    hop_interval_s: float
    band: int  # this and the next two are what `prune` was last asked about
    power_w: float
    threshold_w: float
    reach_m: float  # no station further away receives that much
    listed: int  # the number of `cachings` when its candidates were listed
    candidates_at: int
    candidates: int


class Candidate(Record):
    """A station within a sender's reach."""

    key: Key  # of their link
    least_fading: float  # with a lower fading gain, the station cannot receive the sender's threshold
    node: Annotated[int, np.uint32]
    rule: Annotated[int, np.uint32]


class CompiledRule(Process, SightLaw):
    """The models of a set of links on one band. A slot is 0 for the models that `budget.py` has built in."""

    wavelength_m: float
    per_wavelength: float
    multipath_key: Key  # gives each frequency a multipath of its own
    path_slot: int
    near_gain: float  # the extra loss, as a gain; for a power law, the gain at 1 m within the reference distance
    far_gain: float  # the gain at 1 m of the power law beyond that distance
    exponent: float
    half_steps: int  # twice the exponent, if that is a whole number from 4; or else 0
    reference_squared: float
    top_gain: float  # the path gain never exceeds top_gain / distance ** least_exponent
    least_exponent: float
    sight_noise_at: int  # the Gaussian noise behind a random line of sight
    sight_noise_slot: int  # stands for that noise where the line of sight follows the place
    law_address: int  # of the kernel of a `CompiledLaw`
    law_at: int  # its parameters in `law_parameters`
    law_size: int
    has_ground_ray: bool  # whether that law includes a reflection off the ground
    grid_at: int  # a tabulated path loss
    grid_first: Annotated[Integers, 3]  # its first point on each axis of the lattice
    grid_size: Annotated[Integers, 3]
    plugin: int  # the `id` of a path-loss model that is called in Python
    shadowing_slot: int
    place_key: Key  # picks the field of shadows, where they follow the place
    shared: float  # the part of its variance that depends on a ground end alone
    shadow_distance_m: float  # of such shadows; 0 where there are none
    octaves_at: int  # for each octave of an exponential field, its cells per metre and its amplitude
    octaves: int
    multipath_slot: int
    local_mean: float  # of the fading in that slot, which has no shadowing
    varies: bool  # whether there is any fading
    has_bound: bool  # whether `Read.BOUND` bounds that fading
    has_rough_mean: bool  # whether the mean gain is the power law's, and no more
    doppler_hz: float  # or FOLLOWS_MOTION
    shadow_doppler_hz: float  # or FOLLOWS_MOTION
    shadow_ratio: float  # the shadowing's Doppler over the multipath's, where it follows the motion
    roughness: float  # the shadowing's slope, over that of a Gaussian correlation with the same distance
    ambient_squared: float  # the speed of the surroundings
    own_interferer: int  # the rule by which the link's own interferer fades, with its mean power as near_gain; or NONE
    blocked: int  # the rule that holds while the line of sight is cut; it may be this one
    first_memo: int  # a channel that holds only then has memos of its own


class Memo(Record):
    """What is known of one link during an interval. It saves work, and never changes an answer."""

    owner: int  # the `memo_number`, plus 1
    start_s: float
    end_s: float


class Clock(Memo):
    """For an interval in which neither end changes speed."""

    flown_m: float  # the integral of the link's speed, by the start
    speed_mps: float


class RayStep(Memo):
    """For a step in which the Dopplers of a link's rays are held."""

    phases: Annotated[Floats, (BUNDLES, 2)]  # each bundle's phase and clock at the start, in cycles
    rates_hz: Annotated[Floats, (BUNDLES, 2)]


@dataclass(frozen=True, eq=False)
class State(Batch, Landscape):
    """All that the compiled links read."""

    common: Records[Common]  # one record
    nodes: Records[Node]
    legs: Records[Leg]
    radios: Records[Transceiver]
    bands: Records[Band]
    tunings: Records[Tuning]
    hops: Integers  # rows of `bands`
    rules: Records[CompiledRule]  # all those of one band, and then of the next
    rule_numbers: NDArray[np.uint32]  # by the classes of the two ends
    switches_s: Floats  # when interferers go on and off
    antennas: Floats  # the tables of their patterns
    law_parameters: Floats
    cached_positions: Floats  # the stations' easts, norths and ups, a row each
    candidates: Records[Candidate]
    clocks: Records[Clock]
    ray_steps: Records[RayStep]


@inline_kernel
def rule_number(state: State, band: int, a: int, b: int) -> int:
    """The row of `rules` for two nodes on a band."""
    return band * state.common[0].rules_per_band + state.rule_numbers[state.nodes[a].group, state.nodes[b].group]


@inline_kernel
def rule_of(state: State, band: int, a: int, b: int) -> CompiledRule:
    """What holds between two nodes on a band, while nothing blocks them."""
    return state.rules[rule_number(state, band, a, b)]


@inline_kernel
def key_of(state: State, a: int, b: int) -> Key:
    """Picks the fading of a pair of nodes, the same both ways."""
    return splitmix64(state.nodes[a].key + state.nodes[b].key)


@inline_kernel
def memo_number(rule: CompiledRule, a: int, b: int) -> int:
    """From 0, the same both ways, and different for every pair."""
    high = max(a, b)
    return rule.first_memo + (high * (high - 1) >> 1) + min(a, b)


@inline_kernel
def call_slot(address: int, state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """Call the kernel that fills a slot of the link budget. Only the kernels that a scenario uses are compiled."""
    return call_at(address, (state, rule, signed(a), signed(b), t))
