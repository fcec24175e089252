"""`python -m docs.tools.animation` draws docs/pictures/episode.gif."""

from typing import Any

import gymnasium
from PIL import Image

import ndp_agents
from docs.tools import ROOT
from ndp_gym.drawing.pictures import to_rgb

TITLE_LINES = 3


def frame(env: Any) -> Image.Image:
    figure = env.problem.draw(env.problem.decode(env.episode.solution))
    figure.set_size_inches(5, 7)
    # A title of fixed height keeps the map still.
    axes = figure.axes[0]
    lines = axes.get_title().splitlines()
    axes.title.set_text("\n".join(lines + [" "] * (TITLE_LINES - len(lines))))
    return Image.fromarray(to_rgb(figure))


def main() -> None:
    agent = ndp_agents.load_agent("transit-planner")
    env = gymnasium.make("ndp/TransitRoutes-v1", alpha=0.8).unwrapped
    observation, info = env.reset(seed=0)
    frames = []
    while "design" not in info:
        observation, _, _, _, info = env.step(agent.act(observation, info["action_mask"].astype(bool)))
        frames.append(frame(env))
    milliseconds = [300] * (len(frames) - 1) + [3000]
    path = ROOT / "docs/pictures/episode.gif"
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=milliseconds, loop=0)


if __name__ == "__main__":
    main()
