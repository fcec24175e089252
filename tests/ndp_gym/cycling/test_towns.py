import networkx
import numpy as np
import pytest

from ndp_gym import InputError
from ndp_gym.cycling import GridGenerator, TownGenerator


@pytest.mark.parametrize("blocks", [8, 16])
def test_towns_are_connected_fit_their_spaces_and_have_something_to_gain(blocks):
    generator = TownGenerator(min_blocks=blocks, max_blocks=blocks + 2, grid_share=0)
    problems = [generator(np.random.default_rng(seed)) for seed in range(12)]
    for problem in problems:
        streets = problem.streets
        assert networkx.is_strongly_connected(networkx.DiGraph(zip(streets.tail, streets.head, strict=True)))
        assert np.all(np.array(problem.size) <= generator.size) and problem.most_gain > 0
        assert np.array_equal(streets.is_stressful, streets.project >= 0)
        # Whole numbers are the same on every machine.
        whole = np.r_[streets.size, streets.time * 250, problem.pairs.weight, problem.budget]
        assert np.allclose(whole, whole.round(), rtol=0, atol=1e-9)
    assert len({problem.name for problem in problems}) == len(problems)
    assert len({problem.measure for problem in problems}) > 2
    assert {problem.signal_budget > 0 for problem in problems} == {False, True}


def test_by_blocks_each_stressful_street_is_a_project_of_its_own():
    generator = TownGenerator(min_blocks=8, max_blocks=12, grid_share=0, block_share=1)
    towns = [generator(np.random.default_rng(seed)).streets for seed in range(6)]
    assert all(set(np.bincount(town.project[town.is_stressful])) == {2} for town in towns)
    assert np.mean([town.is_stressful.mean() for town in towns]) > 0.5
    with pytest.raises(InputError, match="block_share"):
        TownGenerator(block_share=2)


def test_grids_are_as_released_but_for_their_names():
    problems = [GridGenerator()(np.random.default_rng(seed)) for seed in range(3)]
    assert [problem.streets.fingerprint()[:8] for problem in problems] == ["ee3898a5", "4d070a82", "55222459"]
    assert [problem.budget for problem in problems] == pytest.approx([377.97718, 161.27979, 345.31652])
    assert [problem.measure for problem in problems] == ["linear", "exponential", "count"]
    assert len({problem.name for problem in problems}) == 3


def test_a_town_too_small_for_arterials_is_refused():
    with pytest.raises(InputError, match="min_blocks must be at least 8"):
        TownGenerator(min_blocks=3)
