import simpy
from scenario_tools import SHORT_RANGE, chain, flow

from uavnet import Scenario, Simulation
from uavnet.mac.clock import Clock

TABLE = {"duration_s": 1, "link": SHORT_RANGE, "routing": "aodv", "nodes": chain(4), "trace": {"packets": True}}
SCENARIO = Scenario.parse(TABLE | {"flows": {"f": flow("n0", "n3", "poisson", rate_pps=200)}})


def counted(kind):
    """A run's packets, and how many events it took."""

    class Counting(kind):
        steps = 0

        def step(self):
            self.steps += 1
            super().step()

    env = Counting()
    return Simulation(SCENARIO, 1, env).run().tables["packets"], env.steps


def test_the_clock_spares_events_and_changes_no_time():
    (packets, steps), (plain_packets, plain_steps) = counted(Clock), counted(simpy.Environment)
    assert repr(packets) == repr(plain_packets)
    assert steps < plain_steps / 2


def test_a_step_by_hand_goes_no_further_than_the_next_event():
    env = Clock()
    Simulation(SCENARIO, 1, env)
    while (next_s := env.peek()) < 0.2:
        env.step()
        assert env.now == next_s
