"""GMNS and its dialects, against totals worked out by hand."""

import pytest

import ndp_gym
from ndp_gym import InputError
from road_file_support import gmns, heard, link_names, quiet, total, write

PLAIN = "length,lanes,capacity,free_speed"
# A road of 12 minutes from zone 1 to zone 2, and a short cut of 4 through zone 3.
SHORT_CUT = "length,capacity,free_speed,link_type_name\n" + "".join(
    f"{ends},{length},99999,60,{{{'road' if length > 1 else 'spur'}}}\n"
    for ends, length in [("1,10", 1), ("10,11", 10), ("11,2", 1), ("10,3", 1), ("3,11", 1)]
)
THREE_ZONES = "node_id,zone_id,node_type\n1,1,{0}\n2,2,{0}\n3,3,{0}\n10,,\n11,,\n"
# 1,112 m apart.
NORTH = "node_id,zone_id,x_coord,y_coord\n1,1,24,60\n2,2,24,60.01\n"


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        (f"{PLAIN},VDF_alpha1,VDF_beta1\n1,2,10,1,500,60,0.5,2", 30_000),
        (f"{PLAIN},vdf_alpha,VDF_alpha1,VDF_beta\n1,2,10,1,500,60,9,0.5,2", 30_000),
        (f"{PLAIN},VDF_cap1\n1,2,10,2,1000,60,1000", 11_500),
        (f"{PLAIN},VDF_cap1,VDF_fftt1\n1,2,10,2,500,60,,", 11_500),
        (f"{PLAIN},VDF_fftt1\n1,2,10,1,1000,60,20", 23_000),
        (f"{PLAIN},vdf_fftt\n1,2,10,1,1000,60,20\n2,1,10,1,1000,60,", 23_000),
        (f"{PLAIN},capacity\n1,2,10,1,99999,60,99999.0", 10_000),
        (f"{PLAIN},vdf_alpha,toll,name\n1,2,10,1,1000,60,NaN,NaN,NULL", 11_500),
        (f"{PLAIN},dir_flag\n2,1,10,1,1000,60,0", 11_500),
        (f"{PLAIN},directed,dir_flag\n1,2,10,1,1000,60,1,-1\n2,1,1,1,1000,60,1,0", 11_500),
    ],
)
def test_a_column_that_changes_the_answer_is_read(tmp_path, link, expected):
    assert total(quiet(*gmns(tmp_path, link))) == expected


@pytest.mark.parametrize(
    ("column", "cell", "others", "report"),
    [
        ("directed", "", {}, "line 2: directed is empty on 1 links, read as one-way"),
        ("dir_flag", -1, {}, "a dir_flag of -1 is read as reversing only the geometry"),
        ("directd", 0, {}, "the column 'directd' is not used; did you mean 'directed'"),
        ("VDF_preload", 300, {}, "no place for 'VDF_preload'"),
        ("VDF_PHF1", 0.8, {}, "no place for 'VDF_PHF1'"),
        ("VDF_toll_auto", 2, {}, "has tolls, which travellers ignore"),
        ("free_flow_time", 7, {}, "name 'free_flow_time' vdf_fftt to use it"),
        ("note", "", {"link_tod": "link_id,lanes\n1,0\n"}, "link_tod.csv is not read"),
        ("note", "", {"settings__yml": "demand_files:\n - scale_factor: 2\n"}, "and not scale_factor"),
        ("note", "", {"settings__yml": "demand_periods:\n - time_period: 0700_0900\n"}, "not an hour"),
        ("note", "", {"settings__yml": "a: [\n"}, "is not a YAML mapping"),
        ("note", "", {"node": None}, "has no node.csv"),
        ("note", "", {"config": "dataset_name,crs\nt,\n"}, "no unit of length is stated"),
        (
            "note",
            "",
            {"demand": "o_zone_id,d_zone_id,volume\n1,2,1000\n2,1,\n"},
            "1 rows like this have no volume",
        ),
    ],
)
def test_what_is_assumed_or_not_used_is_reported_once(tmp_path, column, cell, others, report):
    network, said = heard(*gmns(tmp_path, f"{PLAIN},{column}\n1,2,10,1,99999,60,{cell}", **others))
    assert (total(network), link_names(network)) == (10_000, ["1-2"])
    assert report in said and "\n" not in said


def test_a_period_is_chosen(tmp_path):
    sources = gmns(tmp_path, "VDF_fftt1,VDF_cap1,VDF_fftt2,VDF_cap2\n1,2,10,1000,20,500")
    network, said = heard(*sources)
    assert total(network) == 11_500 and "the periods 1, 2, and only 1 is read" in said
    assert total(quiet(*sources, period=2)) == 68_000
    with pytest.raises(InputError, match="no VDF columns for period 3"):
        quiet(*sources, period=3)


def test_a_time_that_repeats_length_over_speed_keeps_the_fingerprint(tmp_path):
    before = quiet(*gmns(tmp_path, f"{PLAIN}\n1,2,1,1,1000,70"))
    after = quiet(*gmns(tmp_path, f"{PLAIN},VDF_fftt1\n1,2,1,1,1000,70,0.857142857143"))
    assert before.fingerprint() == after.fingerprint()


@pytest.mark.parametrize(
    ("uses", "keys", "minutes"),
    [
        ("bus", {}, 10),
        ("walk;bike", {}, 10),
        ("pool", {}, 10),
        ("pool", {"car_uses": ["HOV2"]}, 2),
        ('"bus, Motor"', {}, 2),
        ("ALL", {}, 2),
        ("", {}, 2),
    ],
)
def test_allowed_uses_is_a_list_of_all_who_may_drive(tmp_path, uses, keys, minutes):
    groups = 'use_group,uses\nmotor,"private, bus, motor"\nprivate,"sov, pool"\npool,"hov2, hov3+"\n'
    link = f"{PLAIN},allowed_uses\n1,2,10,1,99999,60,auto\n1,2,2,1,99999,60,{uses}"
    network, said = heard(*gmns(tmp_path, link, use_group=groups), **keys)
    assert total(network) == 1000 * minutes and ("line 3: 1 links like this" in said) == (minutes == 10)


def test_tracks_and_links_of_no_capacity_are_left_out(tmp_path):
    link = f"{PLAIN},facility_type\n1,2,10,1,99999,60,\n1,2,1,,,,tram\n1,2,1,1,0,60,primary"
    network, said = heard(*gmns(tmp_path, link))
    assert total(network) == 10_000 and "2 links like this have no lane for cars" in said


def test_empty_cells_take_defaults_that_the_user_can_set(tmp_path):
    sources = gmns(tmp_path, f"{PLAIN},facility_type\n1,2,10,,,,primary\n2,1,10,3,NaN,50,lane")
    network, said = heard(*sources)
    assert network.capacity.tolist() == [2 * 900, 3 * 600]
    assert network.free_flow_time == pytest.approx([16.09344, 12])
    assert "(capacity on 2, lanes on 1, free_speed on 1 of 2 links)" in said and "\n" not in said
    write(tmp_path, projects="project,type,from,to,capacity,cost\na,widen,1,2,1,1\n")
    keys = 'kind="road"\nnetwork="."\ndemand="demand.csv"\nprojects="projects.csv"\n[link_defaults]\n'
    own = "Primary = {lanes = 1, free_speed = 30}\nother = {capacity = 700}\n"
    network = ndp_gym.load(write(tmp_path, p__toml=keys + own)[0]).network
    assert (network.capacity.tolist(), network.free_flow_time.tolist()) == ([700, 2100], [20, 12])
    with pytest.raises(InputError, match=r"line 5: link_defaults.other: unknown column 'capcity'"):
        ndp_gym.load(write(tmp_path, p__toml=keys + own.replace("capacity", "capcity"))[0])


@pytest.mark.parametrize(
    ("node_type", "spur", "keys", "minutes", "warns"),
    [
        ("centroid", "", {}, 12, False),
        ("centroid", "", {"through_zones": True}, 4, False),
        ("", "Zonal connector", {}, 12, False),
        ("", "", {}, 4, True),
        ("", "", {"through_zones": False}, 12, False),
        ("", "", {"first_thru_node": 10}, 12, False),
    ],
)
def test_no_trip_passes_through_a_centroid(tmp_path, node_type, spur, keys, minutes, warns):
    link = SHORT_CUT.format(road="street", spur=spur)
    network, said = heard(*gmns(tmp_path, link, node=THREE_ZONES.format(node_type)), **keys)
    assert total(network) == 1000 * minutes
    assert "may pass through the zone nodes 3," in said if warns else not said


def test_a_centroid_is_blocked_only_once_a_path_could_pass(tmp_path):
    link = f"{PLAIN}\n1,2,10,1,99999,60\n2,3,10,1,99999,60"
    plain = quiet(*gmns(tmp_path, link, node="node_id\n1\n2\n3\n"))
    marked = quiet(*gmns(tmp_path, link, node="node_id,node_type\n1,\n2,\n3,centroid\n"))
    assert marked.fingerprint() == plain.fingerprint()
    grown = marked.replace(node_ids=[1, 2, 3, 4], tail=[0, 2], head=[2, 3])
    assert grown.blocked.tolist() == [False, False, True, False]


def test_a_zone_shares_its_trips_among_the_centroids_that_can_serve_them(tmp_path):
    link = f"{PLAIN}\n1,2,10,1,99999,60\n3,2,20,1,99999,60\n2,4,5,1,99999,60"
    node = "node_id,zone_id,node_type\n1,1,centroid\n2,2,\n3,1,centroid\n4,1,centroid\n"
    network, said = heard(
        *gmns(tmp_path, link, node=node, demand="o_zone_id,d_zone_id,volume\n1,2,1000\n2,1,10\n")
    )
    assert total(network) == 500 * 10 + 500 * 20 + 10 * 5 and "shares its trips evenly" in said


def test_a_zone_with_no_centroid_gets_one_that_is_no_short_cut(tmp_path):
    link = f"{PLAIN},directed,name\n" + "".join(
        f"{a},{b},10,1,99999,60,0,Main\n" for a, b in ["1a", "a~", "~4"]
    )
    node = "node_id,zone_id,x_coord,y_coord\n1,7,0,0\na,8,1,0\n~,8,3,0\n4,9,4,0\n"
    demand = "o_zone_id,d_zone_id,volume\n7,9,100\n8,9,10\n"
    network, said = heard(*gmns(tmp_path, link, node=node, demand=demand))
    assert total(network) == 100 * 30 + 10 * 10 and "several nodes and no centroid (8)" in said
    assert dict(zip(network.node_ids, network.coordinates.points[:, 0], strict=True)) == {
        1: 0, 4: 4, "a": 1, "zone 8": 2, "~": 3
    }  # fmt: skip
    assert network.link_labels["name"] == ["Main"] * 6 + [""] * 4


def test_zones_that_hold_every_node_start_at_the_node_of_their_number(tmp_path):
    link = f"{PLAIN}\n1,10,1,1,99999,60\n10,11,10,1,99999,60\n11,2,1,1,99999,60\n5,10,3,1,99999,60"
    node = "node_id,zone_id\n1,1\n2,2\n5,1\n10,1\n11,2\n"
    assert total(quiet(*gmns(tmp_path, link, node=node))) == 12_000
    network, said = heard(*gmns(tmp_path, link, node=node, demand="orig_taz,dest_taz,total\n5,2,100\n"))
    assert total(network) == 1400 and "no node has the zone_id 5" in said


def test_an_implausible_time_is_named_and_keys_give_the_units(tmp_path):
    sources = gmns(tmp_path, f"{PLAIN}\n1,2,1000,1,99999,60", config=None)
    assert "line 2: this typical link takes 1,000 minutes for a length of 1,000" in heard(*sources)[1]
    assert total(quiet(*sources, length_unit="m", speed_unit="km/h")) == 1000
    hours = gmns(tmp_path, "length,capacity,vdf_fftt\n1,2,10,99999,0.2")
    assert "takes 0.2 minutes for 16.0934 km, which is implausible" in heard(*hours)[1]
    with pytest.raises(InputError, match="speed_unit: unknown unit of speed 'knots'"):
        quiet(*sources, speed_unit="knots")


@pytest.mark.parametrize(
    ("length", "others", "minutes", "report"),
    [
        (1200, {"config": None}, 1.2, "lengths are read by the metre, as the nodes' coordinates show"),
        (3960, {}, 0.75, "the unit of length is the foot, so they are read in that unit"),
        (1.2, {}, 1.2, "the unit of length is the km, but they are read as stated"),
        (1200, {"config": "long_length\nmeters\n"}, 1.2, "no unit of speed is stated, so it is km/h"),
        ("", {"config": "long_length,speed,crs\nkm,kph,4326\n"}, 1.11195, "taken to be straight"),
        (
            1200,
            {"config": None, "settings__yml": "unit:\n  length_unit: meter\n  speed_unit: kmph\n"},
            1.2,
            "",
        ),
    ],
)
def test_units_are_checked_against_the_coordinates(tmp_path, length, others, minutes, report):
    network, said = heard(*gmns(tmp_path, f"{PLAIN}\n1,2,{length},1,99999,60", node=NORTH, **others))
    assert network.free_flow_time[0] == pytest.approx(minutes, rel=1e-5) and network.coordinates.geographic
    assert report in said if report else not said


def test_a_unit_that_the_user_gives_stands(tmp_path):
    sources = gmns(tmp_path, f"{PLAIN}\n1,2,3960,1,99999,60", node=NORTH)
    assert heard(*sources, length_unit="mile")[0].free_flow_time[0] == 3960


def test_taplite_s_dialect_is_metric_and_its_zones_are_centroids(tmp_path):
    link = SHORT_CUT.format(road=6.2, spur=0.6).replace("link_type_name", "vdf_length_mi")
    link = link.replace(",1,9", ",1000,9").replace(",10,9", ",10000,9")
    assert total(quiet(*gmns(tmp_path, link, node=THREE_ZONES.format(""), config=None))) == 12_000
