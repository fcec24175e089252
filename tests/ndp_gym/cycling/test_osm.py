import pytest

from ndp_gym import InputError, load
from ndp_gym.cycling.files.stress import directions, stress_level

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


def write_extract(folder, signals=()):
    def tags(values):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())

    signal = tags({"highway": "traffic_signals"})
    nodes = [
        f'<node id="{node}" lon="{x / 1000}" lat="{y / 1000}">{signal * (node in signals)}</node>'
        for node, (x, y) in NODES.items()
    ]
    ways = [
        f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in refs) + f"{tags(values)}</way>"
        for way, (refs, values) in enumerate(WAYS, 1)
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


def test_zones_with_coordinates_take_the_nearest_node(tmp_path):
    (tmp_path / "zones.csv").write_text("lon,lat,jobs\n0.0011,0.0011,7\n0.001,-0.0009,20\n")
    problem = load("cycling", osm=write_extract(tmp_path), zones=tmp_path / "zones.csv", budget=500)
    assert problem.evaluate({"0": 1}).objective == 27


def test_a_broken_extract_is_refused(tmp_path):
    (tmp_path / "town.osm.pbf").write_text("not really")
    with pytest.raises(InputError, match=r"town\.osm\.pbf: not a readable OpenStreetMap extract"):
        load("cycling", osm=tmp_path / "town.osm.pbf", budget=1)


@pytest.mark.parametrize(
    ("tags", "level"),
    [
        ("highway=motorway", None),
        ("highway=residential bicycle=no", None),
        ("highway=footway footway=sidewalk", None),
        ("highway=footway footway=sidewalk bicycle=yes", 1),
        ("highway=primary cycleway:right=track", 1),
        ("highway=footway footway=crossing", 2),
        ("highway=primary cycleway=lane", 4),
        ("highway=tertiary cycleway=lane", 3),
        ("highway=residential cycleway=lane parking:lane:both=parallel", 2),
        ("highway=residential cycleway=lane cycleway:width=1.5", 2),
        ("highway=residential cycleway=lane", 1),
        ("highway=pedestrian", 1),
        ("highway=service service=alley", 2),
        ("highway=residential maxspeed=20mph", 1),
        ("highway=tertiary maxspeed=40 lanes=4", 3),
        ("highway=residential", 2),
        ("highway=tertiary", 3),
        ("highway=residential maxspeed=30;60", 4),
    ],
)
def test_stress_levels_follow_the_rules(tags, level):
    assert stress_level(dict(tag.split("=") for tag in tags.split())) == level


def test_bicycles_may_be_exempt_from_a_one_way_street():
    exempt = [{"oneway": "yes", "oneway:bicycle": "no"}, {"oneway": "yes", "cycleway": "opposite_lane"}]
    assert [directions(tags) for tags in [{"oneway": "-1"}, *exempt]] == [
        (False, True),
        (True, True),
        (True, True),
    ]
