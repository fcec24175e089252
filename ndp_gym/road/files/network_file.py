"""Road networks from files."""

import re
from collections.abc import Collection, Container
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.equilibrium.traffic.terms import tied_classes
from ndp_gym.errors import InputError
from ndp_gym.files.cells import Id
from ndp_gym.files.demand import Demand, read_demand
from ndp_gym.files.formats import gmns
from ndp_gym.files.nodes import number_nodes
from ndp_gym.files.reading import READING_KEYS, current, reading
from ndp_gym.files.settings import Settings
from ndp_gym.files.tables import Source, is_in_memory, refuse
from ndp_gym.files.warning import assume, warn
from ndp_gym.road.files.network.defaults import Filler, given_defaults
from ndp_gym.road.files.network.link_table import OTHER_CLASS, curves, link_labels, preloads
from ndp_gym.road.files.network.own_columns import own_columns
from ndp_gym.road.files.network.positions import Survey, surveyed
from ndp_gym.road.files.network.source import NetworkSource
from ndp_gym.road.files.network.terms import Terms
from ndp_gym.road.files.network.times import Times, Units, if_numbers
from ndp_gym.road.files.network.traffic import Traffic, Trips
from ndp_gym.road.files.network.turns import TurnTable, movements
from ndp_gym.road.files.network.zones import Zones

NETWORK_KEYS = (
    "nodes",
    "classes",
    "periods",
    "turns",
    "demand_scale",
    "first_thru_node",
    "toll_weight",
    "distance_weight",
    "capacity_per_lane",
    "two_way",
    "through_zones",
    "period",
    "car_uses",
    "length_unit",
    "speed_unit",
    "link_defaults",
    "crs",
)
# Delay as a multiple of free-flow time. With the defaults, flow is then nine times capacity.
ABSURD_DELAY = 1000
# What a heading of trips or of capacity may say of its unit.
PERIODS = {"a day": r"daily|(per|/).?(week)?day|24.?h|aadt|vpd", "an hour": r"hour|/.?hr?\b|[vc]ph"}
THOUSANDS = r"thousand|[(\['x]1?,?000s?\b"


class Roads(NamedTuple):
    """A network, and how its files were read, so that its projects can be read alike."""

    network: Network
    source: NetworkSource
    terms: Terms
    units: Units
    filler: Filler
    turns: TurnTable | None


def read_network(network: Source, demand: Source = None, **keys: Any) -> Network:
    """Read road links and their demand. docs/network-files.md has the formats and the columns.

    Args:
        network: A table, a map layer, a TNTP file, a GMNS folder or a networkx graph.
        demand: A table, a matrix, OMX, TNTP, or a mapping of (origin, destination) to trips.
            It is not needed if each class or period has its own.
        **keys: The keyword arguments below, which are a problem file's keys. They overrule what the files say.

    Keyword Args:
        nodes: A table of coordinates, zones and centroids.
        classes: The keys of each vehicle class by its name, such as `{"lorry": {"pce": 2}}`. See docs/classes.md.
        periods: The same for periods, such as `{"am": {"weight": 2}}`.
        turns: A table of turn bans and penalties.
        demand_scale: Multiplies all trips.
        first_thru_node: Nodes numbered below it carry no through traffic. A TNTP header gives the default.
        toll_weight: The time that a unit of toll is worth to travellers, which may be 0. It is needed if there are
            tolls, unless a TNTP header gives it.
        distance_weight: The same for a unit of length; 0 by default.
        capacity_per_lane: Whether to multiply capacity by `lanes`. It is needed if a table has lanes; in GMNS it
            is true by default.
        two_way: Whether every row is two-way, or none is.
        through_zones: Whether trips may pass through the nodes of zones.
        period: Which of several numbered VDF columns to read.
        car_uses: More names or letters in `allowed_uses` or `modes` that count as cars.
        length_unit: Such as "km" or "mile".
        speed_unit: Such as "km/h" or "mph".
        link_defaults: Values for empty cells, by facility type.
        crs: The nodes' coordinate system.
        ignore: The columns, files and settings to go on without, which would otherwise be refused.
        encoding, decimal, demand_columns, demand_rows, matrix_zones: How any table is read.

    Returns:
        The network. Its `assumptions` list what the files left open, and what was not used.

    Raises:
        InputError: If the input is faulty or ambiguous, or has something that would change the flows and is not
            modelled.
    """
    settings = Settings("read_network", {})
    settings.override({"network": network, "demand": demand, **keys})
    return lone_network(settings)


def lone_network(settings: Settings, *, has_projects: bool = False) -> Network:
    """One without its projects, whose new links the turns may still name."""
    settings.allow_only(["network", "demand", *NETWORK_KEYS, "ignore", *READING_KEYS])
    with reading(settings.values) as read:
        network = settings.path("network", must_exist=False)
        roads = read_roads(network, settings.path("demand", None, must_exist=False), settings)
        if roads.turns and not has_projects:
            roads.turns.check(roads.network)
    roads.network.assumptions.extend(read.assumed)
    return roads.network


def read_roads(network: Source, demand: Source, settings: Settings, elsewhere: Container[str] = ()) -> Roads:
    """`elsewhere` has the columns of the projects."""
    through_zones = settings.flag("through_zones", None)
    first_thru_node = settings.integer("first_thru_node", None)
    traffic = Traffic(demand, settings)
    source = NetworkSource(network, traffic, settings)
    links = source.links
    terms = Terms(source, settings, elsewhere)
    index_of = number_nodes([*links.ids("from"), *links.ids("to")])
    tail, head = links.indices("from", index_of), links.indices("to", index_of)
    coordinates = source.coordinates(index_of, settings.get("crs", None))
    survey = Survey()
    if source.has_units and coordinates is not None:
        coordinates, survey = surveyed(coordinates, tail, head, if_numbers(links, "length"))
    filler = Filler(links, given_defaults(settings, links), source.is_gmns)
    capacity = terms.capacities(links, filler)
    timing = Times(source, settings, survey)
    times = timing.read(filler)
    filler.report()
    costs = terms.costs(links, links.numbers("length") if terms.distance_weight else np.zeros(len(links)))

    zones = Zones(source, index_of)
    cut_off = zones.cut_off()

    def read_trips(own: Trips) -> Demand:
        nodes, named = index_of | cut_off.nodes, zones.index_of | cut_off.zones
        trips = cut_off.checked(read_demand(own.part.source, nodes, named, is_gmns=source.is_gmns))
        if "demand_scale" not in settings and own.scale == 1 and "periods" not in settings:
            _check_unit_of_trips(links.heading("capacity"), str(own.file))
        trips.trips[:] *= (
            settings.number("demand_scale", 1.0, positive=True) * own.scale * source.scale_factor(own)
        )
        return trips

    trips = traffic.read(read_trips)
    for name, heading in current().classes.items():
        if traffic.is_lone and source.lists_uses and OTHER_CLASS.search(name):
            refuse(
                heading,
                str(demand),
                f"has the class {name!r} among cars, where links list their uses; name it in classes",
            )
    if first_thru_node is not None:
        zones.blocked |= _numbered_below(index_of, first_thru_node)
    elif not through_zones and (stated := int(source.tags.get("FIRST THRU NODE", 1))) > 1:
        zones.blocked |= _numbered_below(index_of, stated)
    read = zones.network(
        trips,
        tail=tail,
        head=head,
        capacity=capacity,
        free_flow_time=times,
        **curves(links),
        **costs,
        preload=preloads(links),
        banned=source.banned,
        classes=terms.classes,
        periods=traffic.period_list(),
        blocked=zones.blocked,
        centroids=zones.all_centroids(tail, head) & (not through_zones),
        coordinates=coordinates,
        link_labels=link_labels(links),
        link_columns=own_columns(links),
        time_unit=timing.unit,
    )
    if through_zones is False:
        read = read.replace(centroids=read.centroids | zones.zone_nodes(read))
    elif through_zones is None and first_thru_node is None and zones.index_of:
        zones.check_open(read)
    turns = TurnTable(settings.path("turns"), source) if "turns" in settings else None
    listed = turns.turns(read, traffic) if turns else []
    if source.is_gmns and gmns.is_in_use(path := Path(network, gmns.MOVEMENTS)):
        listed += movements(path, read, source)
    if listed:
        read = read.replace(turns=dict.fromkeys(listed))
    read.check_paths(where="" if demand is None or is_in_memory(demand) else str(demand))
    _warn_of_overload(read)
    for one, other in tied_classes(read):
        assume(
            f"{one!r} and {other!r} weigh tolls or distance alike, so of their equilibria the one with the "
            "least total time is taken; solves are faster if each has its own toll_weight and distance_weight"
        )
    return Roads(read, source, terms, timing.units, filler, turns)


def _check_unit_of_trips(capacity: str, where: str) -> None:
    def period(text: str) -> str:
        return next((name for name, words in PERIODS.items() if re.search(words, text.lower())), "")

    for trips in current().classes:
        differ = period(trips) and period(capacity) and period(trips) != period(capacity)
        if differ or (re.search(THOUSANDS, trips.lower()) and not re.search(THOUSANDS, capacity.lower())):
            raise InputError(
                f"{where}: {trips!r} is not in the unit of {capacity!r}; set demand_scale to convert the trips"
            )


def _numbered_below(nodes: Collection[Id], first: int) -> list[bool]:
    if not any(isinstance(node, int) for node in nodes):
        raise InputError("first_thru_node needs nodes that are numbered, and these have names")
    return [isinstance(node, int) and node < first for node in nodes]


def _warn_of_overload(network: Network) -> None:
    """However an origin's trips spread, one link out of it carries an even share or more."""
    count = network.node_count
    tail = network.tail
    trips = np.bincount(network.demand.origin, network.graph.trips, count)
    share = trips[tail] / np.bincount(tail)[tail]
    with np.errstate(over="ignore", invalid="ignore"):
        bearable = ~(network.b * (share / network.capacity) ** network.power > ABSURD_DELAY)
    for node in np.flatnonzero((trips > 0) & (np.bincount(tail, bearable, count) == 0))[:1]:
        warn(
            f"{trips[node]:,.6g} trips leave node {network.node_ids[node]} on links with a capacity of "
            f"{network.capacity[tail == node].sum():,.6g}; are demand and capacity for the same period?"
        )
