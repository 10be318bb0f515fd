import math

import pytest

from labrig.errors import StationError
from labrig.sequencer.recipe import Settling
from labrig.sequencer.settling import settle
from labrig.station.capture import Readings
from labrig_simulators.clock import VirtualClock

CRITERIA = Settling(band_k=1, drift_k_per_s=0.05 / 60, spread_k=1, window_s=120, time_limit_s=7200)


def settling_time_s(sensors_at):
    clock = VirtualClock()
    settle(lambda: Readings(clock.now(), sensors_at(clock.now()), 25, None), clock, 50, CRITERIA)
    return clock.now()


@pytest.mark.parametrize("lag_s", [100, 600])
def test_the_wait_follows_the_devices_own_lag(lag_s):
    slow_enough_s = lag_s * math.log(5 / lag_s / CRITERIA.drift_k_per_s)
    waited_s = settling_time_s(lambda t: (50 - 5 * math.exp(-t / lag_s),))
    assert slow_enough_s <= waited_s <= slow_enough_s + CRITERIA.window_s


@pytest.mark.parametrize(
    ("sensors_at", "cause"),
    [
        (lambda t: (48.0,), "the sensors read 48.0 degC"),
        (lambda t: (49.2, 50.8), "the sensors differ by 1.6 K"),
        (lambda t: (50 + 0.8 * math.sin(t / 40),), "it moved by"),
    ],
)
def test_the_time_limit_names_the_criterion_that_was_not_met(sensors_at, cause):
    with pytest.raises(StationError, match=f"did not settle at 50 degC within 120 min: {cause}"):
        settling_time_s(sensors_at)
