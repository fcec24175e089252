"""Stress levels are those that Bike Ottawa's own model gives, and access is the OpenStreetMap wiki's."""

from itertools import product

import pytest

from ndp_gym.cycling.files.access import directions
from ndp_gym.cycling.files.stress import stress_level

SPEEDS = (30, 35, 40, 45, 50, 60, 65)
BOTH, ALONG, AGAINST = (True, True), (True, False), (False, True)


def tags_of(text):
    highway, *others = text.split()
    return {"highway": highway, **dict(tag.split("=") for tag in others)}


@pytest.mark.parametrize(
    ("tags", "levels"),
    [
        ("residential", "2222244"),
        ("residential lanes=3", "2223344"),
        ("residential lanes=5", "3334444"),
        ("tertiary lanes=3", "3333344"),
        ("unclassified lanes=1", "3333344"),
        ("tertiary lanes=4", "3334444"),
        ("tertiary lanes=6", "4444444"),
        ("residential cycleway=lane", "1111134"),
        ("residential cycleway=lane parking:lane:both=parallel", "1112234"),
        ("tertiary cycleway:right=lane lanes=6", "3333334"),
        ("service", "2333344"),
        ("service service=driveway", "2222244"),
        ("service service=alley", "2222222"),
        ("track", "2222222"),
        ("primary cycleway:left=track", "1111111"),
        ("primary motor_vehicle=no", "1111111"),
    ],
)
def test_levels_are_bike_ottawas_at_each_speed(tags, levels):
    assert "".join(str(stress_level(tags_of(f"{tags} maxspeed={speed}"))) for speed in SPEEDS) == levels


@pytest.mark.parametrize(
    ("tags", "level"),
    [
        ("residential", 2),
        ("tertiary", 3),
        ("secondary", 4),
        ("living_street", 2),
        ("residential maxspeed=30;60", 4),
        ("residential lanes=3 maxspeed=25mph", 2),
        ("residential maxspeed=35mph", 4),
        ("residential maxspeed=RO:rural", 4),
        ("residential maxspeed=none", 4),
        ("residential maxspeed=30 maxspeed:backward=60", 4),
        ("service maxspeed=walk", 2),
        ("service maxspeed=DE:zone:30", 2),
        ("footway footway=sidewalk bicycle=designated", 1),
        ("footway footway=crossing bicycle=yes", 2),
        ("pedestrian bicycle=permissive", 1),
        ("tertiary vehicle=no bicycle=yes", 1),
        ("residential access=private bicycle=yes", 2),
        ("residential access=destination", 2),
        ("residential motor_vehicle=private", 2),
        ("trunk motorroad=yes bicycle=yes", 4),
        ("primary bicycle=use_sidepath cycleway=track", 1),
    ],
)
def test_levels_where_tags_are_missing_or_override_one_another(tags, level):
    assert stress_level(tags_of(tags)) == level


@pytest.mark.parametrize(
    "tags",
    [
        *("motorway", "raceway", "steps", "construction", "abandoned", "bus_guideway", "busway", "bridleway"),
        *("footway", "footway footway=crossing", "footway access=yes", "pedestrian", "trunk motorroad=yes"),
        *(f"residential access={value}" for value in ("no", "private", "customers", "agricultural;forestry")),
        *(f"primary bicycle={value}" for value in ("no", "private", "use_sidepath", "dismount")),
        *("residential vehicle=no", "residential access=yes vehicle=private", "cycleway access=private"),
    ],
)
def test_a_closed_way_is_neither_ridden_nor_built(tags):
    assert stress_level(tags_of(tags)) is None


def test_painting_a_lane_never_raises_a_level():
    streets = ("residential", "living_street", "tertiary", "service", "track", "pedestrian bicycle=yes")
    extras = ("", "motor_vehicle=no", "parking:both=lane", "service=alley", "cycleway:width=1")
    for street, extra, speed, lanes in product(streets, extras, SPEEDS, range(1, 7)):
        tags = tags_of(f"{street} {extra} maxspeed={speed} lanes={lanes}")
        assert stress_level({**tags, "cycleway": "lane"}) <= stress_level(tags), tags


@pytest.mark.parametrize(
    ("tags", "allowed"),
    [
        ("oneway=-1", AGAINST),
        ("junction=roundabout", ALONG),
        ("junction=circular", ALONG),
        ("junction=circular oneway=no", BOTH),
        ("oneway=yes oneway:bicycle=no", BOTH),
        ("oneway:bicycle=yes", ALONG),
        ("oneway=yes cycleway=opposite_lane", BOTH),
        ("oneway=yes cycleway:left=lane", ALONG),
        ("oneway=yes cycleway:left=lane cycleway:left:oneway=-1", BOTH),
        ("oneway=yes cycleway:left=separate cycleway:left:oneway=no", ALONG),
        ("bicycle:forward=use_sidepath", AGAINST),
        ("vehicle:backward=no", ALONG),
        ("vehicle:backward=no bicycle=yes", BOTH),
    ],
)
def test_directions(tags, allowed):
    assert directions(tags_of(f"residential {tags}")) == allowed
