"""Low-stress cycling network design."""

from ndp_gym.core.registry import Family
from ndp_gym.core.saving import save_problem
from ndp_gym.cycling import tasks
from ndp_gym.cycling.environments.network_v1 import RevisingCyclingEnv
from ndp_gym.cycling.environments.raw_v0 import RawCyclingEnv
from ndp_gym.cycling.files import export, problem_file, saving
from ndp_gym.cycling.generators.grid import GridGenerator
from ndp_gym.cycling.generators.towns import TownGenerator
from ndp_gym.registering import register, register_environment

__all__ = ["GridGenerator", "TownGenerator", "save_problem"]


register(
    Family(
        name="cycling",
        build=problem_file.build,
        keys=problem_file.KEYS,
        named=problem_file.NAMED,
        environments=[RevisingCyclingEnv, RawCyclingEnv],
        tasks=[tasks.CYCLING, tasks.RAW],
        draw="ndp_gym.cycling.drawing:draw_design",
        courses=export.street_courses,
        design_lines=export.design_lines,
        read_export=export.read_export,
        problem_files=saving.problem_files,
    )
)
register_environment("ndp/CyclingNetwork-v0", "ndp_gym.legacy.cycling_network:CyclingNetworkEnv")
