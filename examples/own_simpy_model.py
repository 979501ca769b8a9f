"""A fading channel inside a SimPy model of your own: a sender on a Rayleigh link."""

import simpy

import uavnet_channels

channel = uavnet_channels.create("rayleigh", doppler_hz=20)
LEAST_GAIN = 0.1  # the link has 10 dB of margin
tries = []


def sender(env):
    while True:
        (gain,) = channel.series([env.now], seed=1)  # one seed is one trace, whenever it is asked
        tries.append(gain > LEAST_GAIN)
        yield env.timeout(0.05)


env = simpy.Environment()
env.process(sender(env))
env.run(until=200)
print(f"lost {1 - sum(tries) / len(tries):.3f} of the tries; theory says {channel.cdf(LEAST_GAIN):.3f}")
