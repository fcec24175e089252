"""Transit route design: choose a set of routes over a street graph."""

from ndp_gym.core.registry import Family
from ndp_gym.registering import register
from ndp_gym.transit import tasks
from ndp_gym.transit.environments.neural_bco.routes_v0 import TransitRoutesEnv
from ndp_gym.transit.environments.raw_v0 import RawTransitEnv
from ndp_gym.transit.environments.routes_v1 import GrowingRoutesEnv
from ndp_gym.transit.files import export, problem_file, saving
from ndp_gym.transit.generators.cities import CityGenerator
from ndp_gym.transit.generators.towns import TransitTownGenerator

__all__ = ["CityGenerator", "TransitTownGenerator"]


register(
    Family(
        name="transit",
        build=problem_file.build,
        keys=problem_file.KEYS,
        named=problem_file.NAMED,
        environments=[TransitRoutesEnv, GrowingRoutesEnv, RawTransitEnv],
        tasks=[tasks.ROUTES, tasks.RAW],
        draw="ndp_gym.transit.drawing:draw_design",
        design_lines=export.design_lines,
        read_export=export.read_export,
        problem_files=saving.problem_files,
    )
)
