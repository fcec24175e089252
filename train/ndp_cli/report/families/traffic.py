"""Traffic on a road network, as the reports of a road design and of an assignment both show it."""

from typing import final

import numpy as np

from ndp_cli.report import maps
from ndp_cli.report.content import Column, Headline, Sections, Table, changed
from ndp_cli.report.families import winners
from ndp_cli.report.maps import Fact, Layer, Look, Map
from ndp_gym.drawing.layout import is_one_way, link_ends
from ndp_gym.equilibrium import Flows
from ndp_gym.road.drawing import road_positions

LOAD_EDGES = (0.5, 0.8, 1.0, 1.5)
LOAD_COLOURS = ("#b4b9c0", "#ecc94b", "#ed8936", "#d63a2a", "#7d0f1f")


@final
class Traffic:
    """One equilibrium. A method's `before` is another on the same network, to compare it with."""

    def __init__(self, flows: Flows, capacity: np.ndarray):
        self.flows = flows
        self.network = network = flows.network
        self.ends = link_ends(network)
        self.is_one_way = is_one_way(self.ends)
        self.unit = f" ({network.time_unit})" * bool(network.time_unit)
        figures = {
            "Flow": flows.flow,
            "Capacity": capacity,
            "Flow / capacity": flows.peak_load,
            f"Time{self.unit}": flows.time,
        }
        if len(flows.parts) > 1:
            figures |= {f"Flow: {', '.join(part.labels.values())}": part.flow for part in flows.parts}
        # NaN on a link that is not built.
        self.figures = {label: np.where(flows.is_open, values, np.nan) for label, values in figures.items()}
        self.load = self.figures["Flow / capacity"]

    def link_names(self) -> list[str]:
        ids = self.network.node_ids
        labels = (self.network.link_labels.get(name, [""] * len(self.ends)) for name in ("name", "link_id"))
        return [
            f"{name}, " * bool(name) + f"{ids[tail]} → {ids[head]}" + f" (link {link})" * (link != "")
            for (tail, head), name, link in zip(self.ends, *labels, strict=True)
        ]

    def look(self, most_flow: float) -> Look:
        widths = maps.widths(self.flows.flow, most_flow)
        look = maps.graded("Flow / capacity; width is flow", self.load, LOAD_EDGES, LOAD_COLOURS, widths)
        return look.beside(self.is_one_way)

    def headlines(self, before: "Traffic | None" = None) -> list[Headline]:
        unit = self.network.time_unit
        trips = self.network.weighted_trips.sum()
        was, now = before and before.flows.total_time, self.flows.total_time
        was_over, over = before and (before.load > 1).sum(), (self.load > 1).sum()
        return [
            changed("Total travel time", was, now, f"vehicle-{unit}" if unit else "in trips × link time"),
            changed("Mean trip time", was and was / trips, now / trips, unit or "in units of link time"),
            changed("Links over capacity", was_over, over, f"of {self.flows.is_open.sum():,}"),
        ]

    def by_part(self, before: "Traffic | None" = None) -> Sections:
        """Nothing where there are no classes or periods."""
        parts = self.flows.parts
        if not parts[0].labels:
            return {}
        network = self.network
        trips, time = np.transpose([(part.trips, part.total_time) for part in parts])
        weights = [period.weight * each.weight for period in network.periods for each in network.classes]
        columns = [Column(key.capitalize(), [part.labels[key] for part in parts]) for key in parts[0].labels]
        columns += [
            Column("Trips", trips),
            Column("Weight", [weights[part.layer] for part in parts]),
            Column("Travel time", time),
            Column(f"Mean trip time{self.unit}", time / trips),
        ]
        if before:
            was = np.array([part.total_time for part in before.flows.parts])
            columns.append(Column("Change in travel time", time - was, signed=True))
        meaning = (
            "Total travel time adds these up by their weights. Elsewhere, trips count by these too. A link's "
            "flow is its vehicles, by the periods' weights. Its ratio to capacity is in car equivalents, "
            "in its busiest period."
        )
        return {"Classes and periods": [meaning, Table(columns)]}

    def link_layer(self, looks: dict[str, Look], before: "Traffic | None" = None) -> Layer:
        facts = [
            Fact(label, values, before and before.figures[label]) for label, values in self.figures.items()
        ]
        weight = np.abs(self.flows.flow - (before.flows.flow if before else 0))
        return Layer("Links", self.ends, looks, self.link_names(), facts, self.is_one_way, weight)

    def zones(self, before: "Traffic | None" = None) -> winners.Zones:
        origin, trips = self.network.demand.origin, self.network.weighted_trips
        points = np.unique(origin)
        return winners.Zones(
            points,
            [str(self.network.node_ids[node]) for node in points],
            f"Mean trip time{self.unit}",
            winners.PERCENT,
            before and winners.means_by_origin(origin, trips, before.flows.od_time),
            winners.means_by_origin(origin, trips, self.flows.od_time),
            np.bincount(origin, trips)[points],
        )

    def map(self, *layers: Layer) -> Map:
        network = self.network
        return maps.map_of(network.coordinates, road_positions(network), network.node_ids, list(layers))

    def settings(self) -> dict[str, str]:
        trips = self.network.demand.trips
        return {
            "Network": f"{self.network.node_count:,} nodes and {len(self.ends):,} links",
            "Demand": f"{trips.sum():,.7g} trips between {len(trips):,} pairs",
        }
