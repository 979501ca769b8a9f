"""A terminal's management frames, and the waits for their responses."""

from collections.abc import Callable, Iterable

from uavnet.mac.link_layer import BROADCAST
from uavnet.network.network import Network
from uavnet.selection.frames import messages as frames
from uavnet.selection.frames.alarm import Alarm
from uavnet.selection.frames.messages import FRAME_BYTES, Message, Timers
from uavnet.selection.signalling import Procedure

_ROUNDING_S = 1e-7


class Requests:
    """Has one frame out at a time. UAVs are node numbers here.

    `note` is called at the end of each step, with its name and the time at which it began.
    """

    def __init__(self, network: Network, node: int, timers: Timers, note: Callable[[str, float], None]) -> None:
        self._env, self._link_layer = network.env, network.access_radio.link_layer
        self._node, self._timers, self._note = node, timers, note
        self._sent, self._answered = Alarm(network), Alarm(network)
        self._awaited: set[tuple[str, int]] = set()  # kinds of response, each from a UAV

    def send(self, addressee: int, message: Message, extra_bytes: int = 0) -> Procedure[bool]:
        """Send a frame, and wait until the MAC is done with it. False if the MAC gave up."""
        start_s = self._env.now
        self._link_layer.send_management(self._node, addressee, message, FRAME_BYTES[message.kind] + extra_bytes)
        acked = yield self._sent.wait()
        self._note(message.kind, start_s)
        return acked is not False

    def ask(self, uav: int, request: Message, response: str) -> Procedure[bool]:
        """Send a request, and wait for this kind of response. False if none came."""
        self._awaited = {(response, uav)}
        went_through = yield from self.send(uav, request)
        if self._awaited and went_through:
            sent_s = self._env.now
            yield self._answered.wait(self._timers.response_s)
            self._note("timeout" if self._awaited else response, sent_s)
        is_answered = not self._awaited
        self.cancel()
        return is_answered

    def scan(self, uavs: Iterable[int]) -> Procedure[None]:
        """Broadcast one probe request for these UAVs, and stay for their responses."""
        asked = set(uavs)
        self._awaited = {(frames.PROBE_RESPONSE, uav) for uav in asked}
        yield from self.send(BROADCAST, Message(frames.PROBE_REQUEST, body=asked))
        sent_s = self._env.now
        yield from self._stay_standard(sent_s) if self._timers.scan == "standard" else self._stay_early(sent_s)
        self._note("probe responses", sent_s)
        self.cancel()

    def cancel(self) -> None:
        """Wait for no more responses."""
        self._awaited = set()

    def take(self, kind: str, uav: int) -> bool:
        """A response has come. Returns whether it was awaited."""
        if (kind, uav) not in self._awaited:
            return False
        self._awaited.remove((kind, uav))
        return True

    def resume(self) -> None:
        """Let the procedure go on, if it has all its responses."""
        if not self._awaited:
            self._answered.ring()

    def finished(self, acked: bool | None) -> None:
        """The MAC is done with the frame."""
        self._sent.ring(acked)

    def _stay_early(self, sent_s: float) -> Procedure[None]:
        """Until all have answered, the medium has been idle for MinChannelTime, or MaxChannelTime is over."""
        env, timers = self._env, self._timers
        while self._awaited:
            idle_s = min(self._link_layer.idle_s(self._node), env.now - sent_s)
            left_s = min(timers.min_channel_s - idle_s, sent_s + timers.max_channel_s - env.now)
            if left_s < _ROUNDING_S:
                return
            yield self._answered.wait(left_s)

    def _stay_standard(self, sent_s: float) -> Procedure[None]:
        """As in 802.11: for MinChannelTime, and for MaxChannelTime if the medium was busy in that time."""
        env, timers = self._env, self._timers
        yield env.timeout(timers.min_channel_s)
        if self._link_layer.idle_s(self._node) < env.now - sent_s - _ROUNDING_S:
            yield env.timeout(timers.max_channel_s - timers.min_channel_s)
