"""Transit service design: lines and their frequencies, within a fleet."""

from ndp_gym.core.registry import Family
from ndp_gym.registering import register
from ndp_gym.service import tasks
from ndp_gym.service.environments.service_v0 import TransitServiceEnv
from ndp_gym.service.files import export, problem_file, saving
from ndp_gym.service.files.new_feed.ways import hop_courses
from ndp_gym.service.generators.towns import ServiceGenerator

__all__ = ["ServiceGenerator"]


register(
    Family(
        name="service",
        build=problem_file.build,
        keys=problem_file.KEYS,
        named=problem_file.NAMED,
        environments=[TransitServiceEnv],
        tasks=[tasks.SERVICE],
        draw="ndp_gym.service.drawing:draw_design",
        courses=hop_courses,
        design_lines=export.design_lines,
        export_formats=export.FORMATS,
        read_export=export.read_export,
        problem_files=saving.problem_files,
    )
)
