import pytest


def test_the_shutter_echoes_answers_and_prompts(steady):
    assert steady.type_at(steady.shutter, "ens?") == b"ens?\r0\r> "
    assert steady.type_at(steady.shutter, "mode=1") == b"mode=1\r> "


def test_ens_toggles_the_light(steady):
    assert abs(steady.irradiance()) < 0.1
    steady.light_the_cell()
    assert 5 < abs(steady.irradiance() - 1000) < 25
    steady.type_at(steady.shutter, "ens")
    assert abs(steady.irradiance()) < 0.1


def test_the_shutter_has_no_set_command(steady):
    assert steady.type_at(steady.shutter, "ens=1") == b"ens=1\rCommand error CMD_NOT_DEFINED\r> "


def test_the_wheels_errors_end_with_lf(steady):
    assert steady.type_at(steady.wheel, "pos=7") == b"pos=7\rCommand error CMD_ARG_INVALID\n> "


def test_the_wheels_prompt_waits_for_the_move(steady):
    assert steady.type_at(steady.wheel, "pos=4") == b"pos=4\r> "
    assert steady.clock.now() > 2


@pytest.mark.parametrize(("stuck", "position", "share"), [(False, 2, 0.5), (False, 3, 1), (True, 2, 1)])
def test_the_light_follows_the_filter_and_not_the_reported_position(steady, stuck, position, share):
    steady.light_the_cell()
    steady.faults.stuck_wheel = stuck
    steady.type_at(steady.wheel, f"pos={position}")
    assert steady.type_at(steady.wheel, "pos?") == b"pos?\r%d\r> " % position
    assert steady.irradiance() == pytest.approx(1000 * share, rel=0.07)
