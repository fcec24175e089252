"""The report of `assign`: flows, delays, and trip times by zone."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ndp_cli.report import maps
from ndp_cli.report.content import Column, Findings, Headline, Sections, Table
from ndp_cli.report.families.traffic import LOAD_COLOURS, Traffic
from ndp_cli.report.page import write_page
from ndp_cli.report.pages.provenance import provenance
from ndp_gym.core.rounding import counted, for_people
from ndp_gym.equilibrium import Flows
from ndp_gym.files.networks.courses import bends_of, courses_in

TRIP_TIMES = "Trip times"
SLOWER_EDGES = (1.1, 1.5, 2, 3)


def write_assignment_report(path: Path, flows: Flows, words: Sequence[str], inputs: Sequence[Path]) -> None:
    network = flows.network
    traffic = Traffic(flows, network.capacity)
    free = network.free_flow_time
    delay = flows.flow * (flows.time - free)
    slower = np.divide(flows.time, free, out=np.ones(len(free)), where=free > 0)
    widths = maps.widths(delay, maps.usual_most(delay))
    delays = maps.graded("Time / free-flow time; width is delay", slower, SLOWER_EDGES, LOAD_COLOURS, widths)
    looks = {
        "Flows": traffic.look(maps.usual_most(flows.flow)),
        "Delays": delays.beside(traffic.is_one_way),
        TRIP_TIMES: maps.Look.plain(maps.QUIET, maps.THINNEST, len(free)),
    }
    zones = traffic.zones()
    drawn = traffic.map(traffic.link_layer(looks), zones.layer(TRIP_TIMES))
    drawn.follow(bends_of(network.coordinates, courses_in(inputs)), network.coordinates)
    vehicles = network.demand.trips * network.by_pair("weight", of_periods=True)
    share = for_people(100 * delay.sum() / (vehicles @ flows.od_time or 1))
    headlines = [
        *traffic.headlines(),
        Headline("Delay", share, "% of travel time", "beyond free-flow times"),
        Headline("Relative gap", f"{flows.gap:.1e}", "", f"after {counted(flows.iterations, 'iteration')}"),
    ]
    figures = {"Link": traffic.link_names(), **traffic.figures, "Delay to all its traffic": delay}
    columns = [Column(*column) for column in figures.items()]
    sections: Sections = {
        **traffic.by_part(),
        "Links": [Table(columns, "Links, those with most delay first", list(traffic.ends), -delay)],
        "Zones": ["Trips count for the zone where they begin.", zones.table()],
        **provenance(words, traffic.settings(), inputs, network.assumptions),
    }
    cautions = [] if flows.converged else ["The assignment did not reach its gap; raise --max-iterations."]
    subtitle = "Traffic at " + ("user equilibrium" if flows.optimum == "user" else "the system optimum")
    write_page(path, inputs[0].resolve().name, subtitle, Findings(headlines, sections, drawn, cautions))
