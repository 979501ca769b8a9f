import random

from uavnet.mac.timers import NEVER, build_timers, set_timer


def test_row_one_always_gives_the_earliest_timer():
    rng = random.Random(1)
    timers, model = build_timers(20), {}
    for _ in range(5000):
        number = rng.randrange(20)
        model[number] = NEVER if rng.random() < 0.55 else rng.randrange(12)
        set_timer(timers, number, model[number])
        due, first = min((due, number) for number, due in model.items())
        assert timers["due"][1] == due
        assert due == NEVER or timers["number"][1] == first
