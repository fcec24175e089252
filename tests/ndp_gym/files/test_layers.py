"""Map layers and coordinate systems, in and out."""

import csv
import json
import struct
import sys

import numpy as np
import pyogrio
import pytest

import ndp_gym
from ndp_gym import DataWarning, InputError
from ndp_gym.files import crs
from road_file_support import gmns, heard, quiet, total, write

TRIP = {(1, 3): 100}
# UTM zone 19 has its false easting on 69° W, and 0.9996 of the meridian's 110,574 m to its first degree.
UTM, DEGREES = [[500_000, 0], [500_000, 110_530], [500_100, 0]], [[-69, 0], [-69, 1]]
COLUMNS = {
    "from": [1, 2],
    "to": [2, 3],
    "capacity": [99999, 99999],
    "free_flow_time": [2.0, 3.0],
    "b": [0, np.nan],
}


def write_layer(path, shapes, columns, kind, **keys):
    count = {"Point": b"\1\0\0\0", "LineString": b"\2\0\0\0\2\0\0\0"}[kind]
    binary = np.array([b"\1" + count + struct.pack(f"<{len(s)}d", *s) for s in shapes], object)
    values = [np.array(column) for column in columns.values()]
    pyogrio.raw.write(path, binary, values, list(columns), geometry_type=kind, crs="EPSG:32619", **keys)
    return path


def write_links(path, **keys):
    # The second line is drawn against its link.
    return write_layer(path, [UTM[0] + UTM[1], UTM[2] + UTM[1]], COLUMNS, "LineString", **keys)


def utm_problem(folder, system="32619.0"):
    link = "link_id,name,length,capacity,free_speed\n1,2,L77,=Main St,111,100,60"
    node = "node_id,zone_id,x_coord,y_coord\n1,1,500000,0\n2,2,500000,110530\n"
    demand = "o_zone_id,d_zone_id,volume\n1,2,100\n"
    gmns(folder, link, node=node, demand=demand, config=f"long_length,speed,crs\nkm,kph,{system}\n")
    (projects,) = write(folder, projects="project,type,from,to,capacity,cost,fft\nnew,build,2,1,100,1,9\n")
    return ndp_gym.load("road", network=folder, demand=folder / "demand.csv", projects=projects)


@pytest.mark.filterwarnings("ignore:Normalized/laundered field name")
@pytest.mark.parametrize("name", ["links.geojson", "links.shp", "links.gpkg"])
def test_a_layer_of_lines_gives_links_and_places_their_nodes(tmp_path, name):
    network = quiet(write_links(tmp_path / name), TRIP)
    assert total(network) == 500 and network.b.tolist() == [0, 0.15]
    assert network.coordinates.points.tolist() == UTM
    assert network.coordinates.lon_lat()[:2] == pytest.approx(np.array(DEGREES), abs=1e-4)


def test_a_geopackage_of_several_layers_needs_a_name(tmp_path):
    path = write_links(tmp_path / "city.gpkg", layer="links")
    write_layer(path, [[7, 8], *UTM[1:]], {"node_id": [1, 2, 3], "x": [0, 0, 0]}, "Point", layer="nodes")
    assert quiet(f"{path}#links", TRIP, nodes=f"{path}#nodes").coordinates.points[0].tolist() == [7, 8]
    with pytest.raises(InputError, match=r"has the layers links, nodes; name one, as in city.gpkg#NAME"):
        quiet(path, TRIP)
    with pytest.raises(InputError, match="unknown layer 'link'; did you mean 'links'"):
        quiet(f"{path}#link", TRIP)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a__shp", "from,to\n", "not a shapefile"),
        ("a__gpkg", "SQLite format 3\0 and no more", "cannot be read"),
        ("a__geojson", "[1]", "expected a GeoJSON FeatureCollection"),
        ("a__geojson", '{"features": []}', "has no features"),
        (
            "a__geojson",
            '{"features": [{"geometry": {"type": "Point", "coordinates": [1]}}]}',
            "feature 1 is not",
        ),
        ("a__geojson", '{"features": [{"properties": {"from": 1}}]}', "no column 'to'"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_broken_layer_is_refused(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        quiet(*write(tmp_path, **{name: text}), TRIP)


def test_an_export_is_in_degrees_with_the_user_s_ids_and_names_and_reads_back(tmp_path):
    problem = utm_problem(tmp_path)
    for name in ("out.geojson", "out.csv"):
        ndp_gym.export(problem, {"new": 1}, tmp_path / name)
    layer = json.loads((tmp_path / "out.geojson").read_text())
    old, new = layer["features"]
    assert "crs" not in layer and np.allclose(old["geometry"]["coordinates"], DEGREES, atol=1e-4)
    assert [(f["properties"]["link_id"], f["properties"]["name"]) for f in (old, new)] == [
        ("L77", "=Main St"),
        (None, None),
    ]
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [(row["link_id"], row["name"]) for row in rows] == [("L77", "'=Main St"), ("", "")]
    again = quiet(tmp_path / "out.geojson", {(1, 2): 100})
    assert total(again) == 100 * 111 * 115 / 100 and again.coordinates.geographic


def test_without_the_extra_a_system_is_passed_on_and_a_shapefile_refused(tmp_path, monkeypatch, request):
    for module in ("pyproj", "pyogrio"):
        monkeypatch.setitem(sys.modules, module, None)
    crs.parsed.cache_clear()
    request.addfinalizer(crs.parsed.cache_clear)
    with pytest.warns(DataWarning, match=r"keeps the nodes' own coordinate system.*ndp-gym\[gis\]"):
        ndp_gym.export(utm_problem(tmp_path), {}, tmp_path / "out.geojson")
    assert json.loads((tmp_path / "out.geojson").read_text())["crs"]["properties"]["name"] == "EPSG:32619"
    with pytest.raises(InputError, match=r'needs pip install "ndp-gym\[gis\]"'):
        quiet(tmp_path / "links.shp", TRIP)


@pytest.mark.parametrize(
    ("system", "cause"), [("99999", "not a known coordinate"), ("4326", "not the longitudes")]
)
def test_a_wrong_system_is_reported_in_a_file_and_refused_in_a_key(tmp_path, system, cause):
    with pytest.warns(DataWarning, match=f"config.csv, line 2: .*{cause}"):
        assert utm_problem(tmp_path, system).coordinates.lon_lat() is None
    assert heard(tmp_path, {(1, 2): 1}, crs=32619)[0].coordinates.lon_lat()[0] == pytest.approx([-69, 0])
    with pytest.raises(InputError, match=f"crs: .*{cause}"):
        heard(tmp_path, {(1, 2): 1}, crs=system)
