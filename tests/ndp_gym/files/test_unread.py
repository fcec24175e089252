import pytest

from ndp_gym import DataWarning
from ndp_gym.cycling.files.street_files import read_streets
from ndp_gym.transit.files.city_files import read_city


def test_transit_and_cycling_say_that_they_do_not_read_a_direction(tmp_path):
    links, demand = tmp_path / "links.csv", tmp_path / "demand.csv"
    links.write_text("from,to,travel_time,lts,project,OneWay\n1,2,3,4,a,yes\n2,3,3,4,b,no\n")
    demand.write_text("from,to,demand\n1,3,5\n")
    with pytest.warns(DataWarning, match="'OneWay' is not read; list"):
        read_city(links, demand)
    with pytest.warns(DataWarning, match="'OneWay' is not read; each row"):
        read_streets(links, None, 15.0)
