"""Road design under user equilibrium."""

from ndp_gym.core.exporting import Format
from ndp_gym.core.registry import Family
from ndp_gym.equilibrium import Engine, Flows, Network, Period, Turn, VehicleClass, assign
from ndp_gym.registering import register, register_environment
from ndp_gym.road import tasks
from ndp_gym.road.appraisal import long_list, write_long_list
from ndp_gym.road.environments.capacity_v0 import CapacityExpansionEnv
from ndp_gym.road.environments.design_v1 import RevisingRoadEnv
from ndp_gym.road.environments.raw_v0 import RawRoadEnv
from ndp_gym.road.files import export, problem_file, saving
from ndp_gym.road.files.named import NAMED
from ndp_gym.road.files.network_file import read_network
from ndp_gym.road.generators.districts import DistrictGenerator
from ndp_gym.road.generators.town_generator import RoadGenerator, TownGenerator

__all__ = [
    "DistrictGenerator",
    "Engine",
    "Flows",
    "Network",
    "Period",
    "RoadGenerator",
    "TownGenerator",
    "Turn",
    "VehicleClass",
    "assign",
    "long_list",
    "read_network",
]


register(
    Family(
        name="road",
        build=problem_file.build,
        keys=problem_file.KEYS,
        named=NAMED,
        environments=[RevisingRoadEnv, CapacityExpansionEnv, RawRoadEnv],
        tasks=[tasks.WIDEN, tasks.SWAP, tasks.CORRIDOR, tasks.CAPACITY, tasks.FILTER, *tasks.RAW_TWINS],
        draw="ndp_gym.road.drawing:draw_design",
        design_lines=export.design_lines,
        read_export=export.read_export,
        export_formats={"long-list.csv": Format(write_long_list)},
        problem_files=saving.problem_files,
    )
)
register_environment("ndp/RoadDesign-v0", "ndp_gym.legacy.road_design:RoadDesignEnv")
