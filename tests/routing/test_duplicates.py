"""A frame that arrives while its ACKs are lost leaves two copies of a packet."""

from scenario_tools import SHORT_RANGE, at, dropped, flow, simulate

import uavnet


@uavnet.register("test-two-ways")
class TwoWays(uavnet.Protocol):
    """Each node tries its next hops in the order given."""

    ways: dict[str, list[str]]

    def start(self, network):
        router = TwoWaysRouter(network)
        router.ways = {network.roster.find(name)[0]: network.roster.find(hops) for name, hops in self.ways.items()}
        return router


class TwoWaysRouter(uavnet.Router):
    def route(self, node, packet):
        self.network.forward(node, self.ways[node][0], packet)

    def salvage(self, node, neighbour, packet):
        if others := self.ways[node][self.ways[node].index(neighbour) + 1 :]:
            self.network.forward(node, others[0], packet)
        return bool(others)


def run(ways, **more):
    """`mute` hears `source`, which is too far from it to hear its ACKs."""
    nodes = {
        "source": at(0),
        "mute": at(250, tx_power_dbm=10),
        "other": at(150, 150),
        "join": at(330),
        "sink": at(580),
    }
    routing = {"model": "test-two-ways", "ways": {"source": ["mute", "other"]} | ways}
    table = {"duration_s": 1.5, "link": SHORT_RANGE, "routing": routing, "trace": {"packets": True}}
    return simulate(table | {"nodes": nodes | more, "flows": {"f": flow("source", "sink", stop_s=1)}})


def sent_on_by(result, node):
    return sum(row["event"] == "forwarded" and row["node"] == node for row in result.tables["packets"])


def test_the_second_copy_ends_where_the_two_ways_join():
    result = run({"mute": ["join"], "other": ["join"], "join": ["sink"]})
    assert [sent_on_by(result, node) for node in ("source", "mute", "other", "join")] == [20, 10, 10, 10]
    assert (result.metrics["delivered"], dropped(result.metrics)) == (10, {})


def test_a_lost_packet_is_charged_to_its_true_cause_and_not_to_its_duplicate():
    ways = {"mute": ["join"], "other": ["join"], "join": ["last"], "last": ["sink"]}
    assert dropped(run(ways, last=at(580), sink=at(9000)).metrics) == {"out_of_range": 10}
