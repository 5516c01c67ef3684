from dataclasses import replace

import pytest

from models.scenario import load_scenario, with_settings
from models.world import build_world


@pytest.fixture(scope="session")
def world_with():
    """The default pass in Ka band, with settings that leave the pass and the terminals as they are."""
    world = build_world(load_scenario(None, ["world=ka-band"]))
    return lambda **settings: replace(world, scenario=with_settings(world.scenario, settings))
