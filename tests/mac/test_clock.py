import pytest
import simpy
from scenario_tools import SHORT_RANGE, chain, flow

from uavnet import Scenario, Simulation
from uavnet.mac.clock import Clock, timed_calls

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


def test_two_runs_on_one_clock_each_give_what_they_give_alone():
    env = Clock()
    together = [Simulation(SCENARIO, seed, env) for seed in (1, 2)]
    env.run(until=1)
    for seed, simulation in enumerate(together, 1):
        alone = Simulation(SCENARIO, seed).run()
        assert simulation.result().metrics == pytest.approx(alone.metrics, rel=1e-9, nan_ok=True)


@pytest.mark.parametrize("kind", [Clock, simpy.Environment])
def test_calls_and_events_at_one_time_keep_the_order_in_which_they_were_set(kind):
    env, order = kind(), []
    calls = timed_calls(env)
    calls.add_sleeper()
    calls.call_after(1, order.append, ("call",))
    env.timeout(1).callbacks.append(lambda _: order.append("event"))
    calls.set_alarm(1, order.append, ("alarm",))
    calls.call_after(1, order.append, ("last",))
    env.run()
    assert (order, env.now) == (["call", "event", "alarm", "last"], 1)
    with pytest.raises(ValueError, match="Negative delay"):
        calls.call_after(-1, order.append, ("past",))
