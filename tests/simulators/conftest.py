import pytest

from .rigs import FLASH, STEADY, Rig


@pytest.fixture
def build():
    rigs = []

    def build_rig(spec):
        rigs.append(Rig(spec))
        return rigs[-1]

    yield build_rig
    for rig in rigs:
        rig.close()


@pytest.fixture
def steady(build):
    return build(STEADY)


@pytest.fixture
def flash(build):
    return build(FLASH)
