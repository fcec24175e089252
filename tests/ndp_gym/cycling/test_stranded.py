import warnings

import pytest

from ndp_gym import DataWarning, load

# 4 lies behind a stressful street that no project builds, 5 beyond the cutoff, and 6 on a scrap of its own.
ARCS = "from,to,travel_time,lts,project\n1,2,1,1,\n2,3,1,4,bridge\n3,4,1,4,\n1,5,99,1,\n6,7,1,1,\n"


def load_with(folder, key, text):
    (folder / "arcs.csv").write_text(ARCS)
    (folder / "trips.csv").write_text(text)
    return load("cycling", network=folder / "arcs.csv", budget=1, **{key: folder / "trips.csv"})


@pytest.mark.parametrize("node", [4, 5, 6])
def test_a_stranded_zone_is_named_with_its_line(tmp_path, node):
    with pytest.warns(
        DataWarning, match=rf"trips\.csv, line 4: 1 of 3 zones are stranded \(at node {node}\)"
    ):
        load_with(tmp_path, "zones", f"node,weight\n1,0\n3,5\n{node},5\n")


def test_a_stranded_end_of_a_pair_is_named(tmp_path):
    with pytest.warns(DataWarning, match=r"1 of 3 zones are stranded \(at node 6\)"):
        load_with(tmp_path, "pairs", "from,to,weight\n1,3,5\n1,6,5\n")


def test_a_zone_that_a_project_would_reach_is_not_stranded(tmp_path):
    with warnings.catch_warnings(action="error", category=DataWarning):
        assert load_with(tmp_path, "zones", "node,weight\n1,0\n3,5\n").do_nothing == 0
