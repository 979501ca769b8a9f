"""Why a terminal has lost its link. It reads true values, for the account of packets alone."""

from uavnet.network.network import Network


def link_fault(network: Network, terminal: int, uav: int) -> str | None:
    """The drop reason that says why this link cannot carry a frame now, in one direction or both; else None."""
    if not network.alive[uav]:
        return "dead_node"
    links, radio = network.access_radio.links, network.access_radio.radio
    now_s = network.env.now
    both_ways = (uav, terminal), (terminal, uav)
    least_snr = radio.sensitivity_w / radio.noise_w
    if any(links.mean_snr(tx, rx, now_s) < least_snr for tx, rx in both_ways):
        return "out_of_range"
    if any(links.setting(tx, now_s)[1] * links.gain(tx, rx, now_s) < radio.sensitivity_w for tx, rx in both_ways):
        return "fading"
    if any(links.sinr(tx, rx, now_s) < least_snr for tx, rx in both_ways):
        return "interference"
    return None
