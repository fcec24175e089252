import numpy as np
import pytest

import ndp_gym
from ndp_gym import DataWarning, InputError, load
from ndp_gym.cycling.files.osm import read_extract
from ndp_gym.cycling.files.osm_streets import streets_in
from ndp_gym.cycling.model.former_choices import in_present_names

# An arterial 1-2-3-4 runs east, a thousandth of a degree a step on the equator. Another meets it at 3.
NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (1, 1), 6: (1, -1), 7: (2, 1), 8: (1, -0.5)}
WAYS = [
    ([1, 2, 3, 4, 99], {"highway": "primary"}),
    ([3, 7], {"highway": "secondary", "oneway": "yes"}),
    ([5, 2, 8, 6], {"highway": "residential", "maxspeed": "30"}),
    ([1, 5], {"highway": "motorway"}),
    *[([5], {"building": "yes"})] * 3,
    ([6], {"building": "yes"}),
]


def write_extract(folder, signals=(), ways=WAYS, marked=None):
    def tags(values):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())

    marked = {node: {"highway": "traffic_signals"} for node in signals} | (marked or {})
    nodes = [
        f'<node id="{node}" lon="{x / 1000}" lat="{y / 1000}">{tags(marked.get(node, {}))}</node>'
        for node, (x, y) in NODES.items()
    ]
    ways = [
        f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in refs) + f"{tags(values)}</way>"
        for way, (refs, values) in enumerate(ways, 1)
    ]
    (folder / "town.osm").write_text(f'<osm version="0.6">{"".join(nodes + ways)}</osm>')
    return folder / "town.osm"


def test_an_extract_gives_arterial_stretches_crossings_and_zones_of_buildings(tmp_path):
    problem = load("cycling", osm=write_extract(tmp_path), zone_metres=100, budget=500)
    streets = problem.streets
    assert streets.node_ids == [1, 2, 3, 4, 5, 6, 7]
    assert list(streets.choice_cost[:3]) == pytest.approx([4 * 111.2, 2 * 111.2, 111.2])
    assert (problem.do_nothing, problem.evaluate({"0": 1}).objective) == (0, 3 + 1)
    assert load("cycling", osm=write_extract(tmp_path, [2]), zone_metres=100, budget=500).do_nothing == 4


def test_streets_keep_their_names_and_their_credit_also_when_saved(tmp_path):
    ways = [(nodes, tags | {"name": tags.get("highway", "")}) for nodes, tags in WAYS]
    problem = load("cycling", osm=write_extract(tmp_path, ways=ways), zone_metres=100, budget=500)
    for streets in (problem.streets, load(ndp_gym.save_problem(problem, tmp_path / "saved")).streets):
        named = {
            (streets.node_ids[head], name) for head, name in zip(streets.head, streets.names, strict=True)
        }
        assert (
            named >= {(4, "primary"), (7, "secondary"), (5, "residential"), (6, "residential")}
            and len(named) == 8
        )
        assert streets.credit == "© OpenStreetMap contributors"


def test_zones_with_coordinates_take_the_nearest_node(tmp_path):
    (tmp_path / "zones.csv").write_text("lon,lat,jobs\n0.0011,0.0011,7\n0.001,-0.0009,20\n")
    problem = load("cycling", osm=write_extract(tmp_path), zones=tmp_path / "zones.csv", budget=500)
    assert problem.evaluate({"0": 1}).objective == 27


def test_a_broken_extract_is_refused(tmp_path):
    (tmp_path / "town.osm.pbf").write_text("not really")
    with pytest.raises(InputError, match=r"town\.osm\.pbf: not a readable OpenStreetMap extract"):
        load("cycling", osm=tmp_path / "town.osm.pbf", budget=1)


def test_streets_drawn_in_an_editor_are_not_dropped_in_silence(tmp_path):
    extract = write_extract(tmp_path, ways=[*WAYS, ([4, -1], {"highway": "cycleway"})])
    with pytest.warns(DataWarning, match="1 nodes of streets have negative ids"):
        assert len(read_extract(extract.rename(tmp_path / "Town.v2.OSM")).ways) == 3


def test_a_private_street_is_not_ridden_and_its_zone_is_said_to_be_stranded(tmp_path):
    ways = [([1, 2], {"highway": "residential", "access": "private"}), ([2, 3], {"highway": "residential"})]
    (tmp_path / "zones.csv").write_text("zone,node,weight\na,1,0\nb,2,100\n")
    extract = write_extract(tmp_path, ways=[*ways, ([3, 4], {"highway": "primary"})])
    keys = {"osm": extract, "zones": tmp_path / "zones.csv", "budget": 1000}
    with pytest.warns(DataWarning, match=r"zones\.csv, line 2: 2 of 2 zones are stranded"):
        assert load("cycling", **keys).evaluate({"0": 1}).metrics["accessibility"] == 0
    assert load("cycling", **keys, osm_rules=1).do_nothing == 100


@pytest.mark.parametrize(
    ("gate", "reached"), [({}, 4), ({"access": "private"}, 0), ({"bicycle": "dismount"}, 4)]
)
@pytest.mark.filterwarnings("ignore:.*stranded")
def test_a_closed_gate_cuts_its_street(tmp_path, gate, reached):
    (tmp_path / "zones.csv").write_text("node,weight\n5,3\n6,1\n")
    extract = write_extract(tmp_path, [2], marked={8: {"barrier": "gate", **gate}})
    assert load("cycling", osm=extract, zones=tmp_path / "zones.csv", budget=1).do_nothing == reached


def test_an_extract_with_nothing_to_build_is_refused(tmp_path):
    for ways, cause in [([], "to build$"), ([([1, 2], {"highway": "raceway"})], "osm_rules = 1 finds some")]:
        with pytest.raises(InputError, match=cause):
            load("cycling", osm=write_extract(tmp_path, ways=ways), budget=1)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.filterwarnings("ignore::ndp_gym.DataWarning")
def test_each_project_of_the_first_rules_still_names_its_streets(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kinds = [
        {"highway": "primary"},
        {"highway": "primary", "junction": "circular"},
        {"highway": "tertiary", "maxspeed": "30"},
        {"highway": "secondary", "access": "private"},
        {"highway": "secondary", "access": "no", "vehicle": "yes"},
        {"highway": "living_street", "lanes": "3"},
        {"highway": "footway"},
    ]
    walks = [[1, 2, 3], [3, 4], [4, 7], [7, 5, 1], [5, 2], [2, 8], [8, 6], [6, 4], [7, 3]]
    ways = [(walk, kinds[rng.integers(len(kinds)) if at else 0]) for at, walk in enumerate(walks)]
    extract = read_extract(write_extract(tmp_path, ways=ways))
    before, now = (streets_in(extract, 15, rules) for rules in (1, 2))

    def segments(streets, names):
        """Node 2 or 5 may lie inside an arc."""
        arcs = np.isin(np.array([*streets.project_ids, ""])[streets.project], list(names))
        ends = np.array(streets.node_ids)[np.column_stack([streets.tail, streets.head])[arcs]].tolist()
        inside = {(1, 3): [(1, 2), (2, 3)], (1, 7): [(1, 5), (5, 7)]}
        return {part for pair in map(tuple, map(sorted, ends)) for part in inside.get(pair, [pair])}

    assert set(before.node_ids) <= set(now.node_ids)
    for name in before.choice_ids:
        present = in_present_names({name: 1}, now.former_choices)
        assert set(present) <= set(now.choice_ids)
        assert segments(now, present) == segments(before, [name]) & segments(now, now.project_ids)


def test_an_extract_that_both_rules_read_alike_keeps_its_fingerprint(tmp_path):
    ways = [(nodes, {**tags, "maxspeed": "50"}) for nodes, tags in WAYS]
    keys = {"osm": write_extract(tmp_path, ways=ways), "zone_metres": 100, "budget": 1}
    assert load("cycling", **keys).fingerprint() == load("cycling", **keys, osm_rules=1).fingerprint()


def test_helsinki_keeps_its_data_and_the_corrected_city_has_more_to_build():
    first, corrected = load("helsinki-cycling"), load("helsinki-cycling-2")
    assert first.fingerprint().startswith("fb8a3b5eebbd9d57")
    assert [
        round(city.price(dict.fromkeys(city.streets.project_ids, 1)) / 1000) for city in (first, corrected)
    ] == [15, 25]
