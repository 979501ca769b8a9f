"""A whole network inside your own simpy.Environment, beside a process that switches its relay off."""

import simpy

import uavnet

scenario = uavnet.Scenario.parse(
    {
        "duration_s": 30,
        "warmup_s": 10,
        "link": {"path_loss": {"model": "log-distance", "exponent": 2.5}},
        "routing": "olsr",
        "nodes": {name: {"position_m": [250 * k, 0, 50]} for k, name in enumerate(["scout", "relay", "base"])},
        "flows": {"video": {"from": "scout", "to": "base", "rate_pps": 10}},
    }
)
env = simpy.Environment()
simulation = uavnet.Simulation(scenario, seed=1, env=env)


def operator():
    yield env.timeout(20)
    print("links before:", list(simulation.topology().edges))
    (relay,) = scenario.roster.find("relay")
    simulation.network.set_alive(relay, False)


env.process(operator())
env.run(until=30)
print("delivered:", simulation.result().metrics["delivery_ratio"])
