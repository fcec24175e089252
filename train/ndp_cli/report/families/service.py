"""A transit service: lines with their vehicles and riders, and trip times by zone and by group."""

from collections.abc import Sequence

import numpy as np

from ndp_cli.report.comparison import Comparison
from ndp_cli.report.content import Block, Column, Findings, Headline, Table, changed
from ndp_cli.report.families import winners
from ndp_cli.report.families.rides import Rides, line_layer, ride_layers
from ndp_cli.report.maps import Layer, map_of
from ndp_gym.core.rounding import counted, for_people
from ndp_gym.drawing.layout import has_positions, link_ends
from ndp_gym.files.nodes import Coordinates
from ndp_gym.service.drawing import stop_positions
from ndp_gym.service.model.changes import Changes
from ndp_gym.service.model.names import route_name, station_names
from ndp_gym.service.model.problem import ServiceProblem
from ndp_gym.service.model.riding.riders import Assignments, PlanOutcome
from ndp_gym.service.model.winners import by_group

RIDERS = "Riders an hour"
MEASURES = {
    "mean_trip_time": ("Mean trip time", "min"),
    "worst_off_time": ("For the worst-off fifth", "min"),
    "mean_wait": ("Waiting", "min a trip"),
    "transfers": ("Transfers", "a trip"),
    "unserved": ("Unserved", "% of trips"),
    "max_load": ("Highest load", "riders a vehicle"),
}
GROUP_HEADINGS = {
    "trips": "Trips an hour",
    "before": "Minutes before",
    "mean_trip_time": "Mean trip time (min)",
    "change": "Change",
    "better": "From zones that gain (%)",
    "worse": "From zones that lose (%)",
}


def findings(comparison: Comparison[ServiceProblem]) -> Findings:
    problem = comparison.problem
    changes = problem.changes(comparison.after, before=comparison.before)
    before, after = (Assignments(problem.riders).outcome(plan) for plan in (changes.before, changes.after))
    # With no line at all, a trip's time is only a penalty.
    has_before = len(before.line_of) > 0
    was = comparison.before_score.metrics if has_before and comparison.before_score else {}
    now = comparison.score.metrics
    headlines = [changed(label, was.get(key), now[key], unit) for key, (label, unit) in MEASURES.items()]
    fleet = f"of a fleet of {for_people(problem.fleet)}"
    headlines.append(
        Headline(
            "Vehicles", for_people(now["vehicles"]), fleet, f"on {counted(len(after.plan.lines), 'line')}"
        )
    )
    day = []
    if problem.timetable.day:
        schedule = problem.schedule(after.plan)
        headlines.append(changed("Vehicles for the whole day", schedule.today_needs, schedule.vehicles, ""))
        day = [problem.day_in_words(after.plan)]
    if before.plan.lines:
        halved, served = changes.halved(problem.riders.fixed, len(problem.network))
        headlines.append(Headline("Stations that lose half their service", f"{halved:,}", f"of {served:,}"))

    stations = station_names(problem)
    places = problem.city.places
    are_stations = places.points is None or (places.ids == problem.network.ids and not places.are_zones)
    earlier = before.assignment.time_from if has_before else None
    zones, gains = _gains(problem, earlier, after.assignment.time_from, are_stations)
    layers = _layers(problem, changes, _rides(problem, before), _rides(problem, after))
    layers.insert(len(layers) if are_stations else 1, zones.layer())
    coordinates = problem.coordinates
    if coordinates and places.points is not None and not are_stations:
        coordinates = Coordinates(np.vstack([coordinates.points, places.points]), geographic=True)
    points = coordinates.on_plane() if has_positions(coordinates) else stop_positions(problem.network)

    lines = [*day, *_running_lines(comparison, changes, after), *_withdrawn_lines(problem, changes, before)]
    caveats = {
        "The demand is from a gravity model, so these are results about that model.": places.modelled,
        "Times are as felt under crowding.": problem.riders.vehicle_capacity < np.inf,
        "Trip times include what the unserved are charged: a long walk, or a penalty.": now["unserved"]
        >= 0.5,
    }
    caution = " ".join(words for words, holds in caveats.items() if holds)
    return Findings(
        headlines,
        {"Lines": lines, winners.TITLE: gains},
        map_of(coordinates, points, stations, layers),
        [caution] if caution else [],
        _settings(problem),
    )


def _gains(
    problem: ServiceProblem, before: np.ndarray | None, after: np.ndarray, are_stations: bool
) -> tuple[winners.Zones, list[Block]]:
    """From the total time of each place's trips. On the map, places that are no stations come after those."""
    city = problem.city
    places = city.places
    used = np.flatnonzero(city.trips_from)
    trips = city.trips_from[used]
    names = station_names(problem) if are_stations else places.ids
    zones = winners.Zones(
        used if are_stations else len(problem.network) + used,
        [str(names[at]) for at in used],
        "Mean trip time (min)",
        winners.MINUTES,
        None if before is None else before[used] / trips,
        after[used] / trips,
        trips,
        [Column(name, [groups[at] for at in used]) for name, groups in places.groups.items()],
        "Zone" if places.are_zones else "Stop",
    )
    blocks: list[Block] = ["There is no earlier service to compare with; --before names one."]
    if zones.before is not None:
        caption = "Trips, by the change in the mean time from where they begin"
        blocks = [zones.scale.bars(caption, trips, zones.before, zones.after)]
    if places.groups:
        rows = by_group(city, after, before)
        names = [
            f"{row['column']}: {row['group'] or '(none)'}" if row["column"] else "Everyone" for row in rows
        ]
        columns = (
            Column(heading, [row[key] for row in rows], signed=key == "change")
            for key, heading in GROUP_HEADINGS.items()
            if key in rows[0]
        )
        blocks.append(Table([Column("Group", names), *columns], "Groups"))
    return zones, [*blocks, zones.table()]


def _rides(problem: ServiceProblem, outcome: PlanOutcome) -> Rides:
    running = outcome.plan.joined(problem.riders.fixed)
    names = [route_name(problem, line) or "Fixed line" for line in running.lines]
    frequency = np.array(running.frequencies)
    boardings = np.bincount(outcome.line_of, outcome.assignment.boardings, len(names))
    figures = {"Vehicles an hour": frequency, "Boardings an hour": boardings}
    return Rides(
        link_ends(outcome.segments), outcome.line_of, outcome.assignment.load, names, figures, frequency
    )


def _layers(problem: ServiceProblem, changes: Changes, before: Rides, after: Rides) -> list[Layer]:
    """The map's lines are the design's, the fixed ones, and then the withdrawn ones as they ran."""
    kinds = changes.kinds if changes.before.lines else []
    if kinds:
        kinds[len(changes.after.lines) : 0] = [""] * len(problem.riders.fixed.lines)
    lines = line_layer(after.joined(before, changes.withdrawn), RIDERS, len(after.names), kinds)
    return ride_layers(problem.network.ends.T, before, after, station_names(problem), RIDERS, lines)


def _line_table(problem: ServiceProblem, outcome: PlanOutcome, rows: Sequence[int], first: int = 0) -> Table:
    """Of these lines of the plan, which the map has from its line `first` on."""
    plan = outcome.plan
    rides = _rides(problem, outcome)
    stations = station_names(problem)
    ends = [
        f"{stations[own.stops[0]]} {'↔' if own.back else '→'} {stations[own.stops[-1]]}" for own in plan.lines
    ]
    columns: dict = {
        "Line": rides.names,
        "Between": ends,
        "Vehicles an hour": plan.frequencies,
        "Vehicles": problem.rules.vehicles(plan),
        "Boardings an hour": rides.figures["Boardings an hour"],
        "Highest load a vehicle": [
            rides.load[rides.line == at].max() / own for at, own in enumerate(plan.frequencies)
        ],
    }
    chosen = [Column(heading, [values[row] for row in rows]) for heading, values in columns.items()]
    return Table(chosen, lines=range(first, first + len(rows)))


def _running_lines(
    comparison: Comparison[ServiceProblem], changes: Changes, after: PlanOutcome
) -> list[Block]:
    problem = comparison.problem
    plan = after.plan
    whole = after.assignment
    if not plan.lines:
        return ["The design has no lines."]
    assignments = Assignments(problem.riders)

    def loss(part: int) -> tuple[float, float]:
        without = assignments.outcome(plan.without(part)).assignment
        return (without.total_time - whole.total_time) / 60, without.unserved - whole.unserved

    boardings = after.by_line(whole.boardings)
    hours, unserved = comparison.leave_each_out(loss, boardings, 2)
    table = _line_table(problem, after, range(len(hours)))
    table.order = -boardings
    if changes.before.lines:
        table.caption = changes.in_words()
        table.columns.insert(3, Column("Before (0 if new)", changes.frequencies_before))
        table.columns.insert(1, Column("Change", changes.kinds[: len(hours)]))
    table.columns += [Column("If left out: hours added", hours), Column("Trips left unserved", unserved)]
    meaning = (
        "Each line is left out alone: riders choose anew, and its vehicles go to no other line. The hours are added to "
        "one hour's trips, and include what the unserved are charged."
    )
    if fixed := len(problem.riders.fixed.lines):
        meaning += f" The map also has {counted(fixed, 'fixed line')}."
    return [meaning, *comparison.limit_in_words(hours, "the busiest"), table]


def _withdrawn_lines(problem: ServiceProblem, changes: Changes, before: PlanOutcome) -> list[Table]:
    if not changes.withdrawn:
        return []
    running = changes.after.joined(problem.riders.fixed)
    table = _line_table(problem, before, changes.withdrawn, len(running.lines))
    table.caption = "Withdrawn lines, as they ran"
    return [table]


def _settings(problem: ServiceProblem) -> dict[str, str]:
    riders = problem.riders
    return {
        "Demand": f"{for_people(problem.city.total_trips)} trips an hour",
        "Lines": f"at most {problem.rules.lines:,}, with a layover of {problem.rules.layover:g} min "
        f"and {problem.rules.layover_share:.0%} of the running time",
        "Waiting": f"{riders.wait_factor:g} of the headway",
        "Transfer penalty": f"{riders.transfer_penalty:g} min",
        "Vehicle capacity": "unlimited"
        if riders.vehicle_capacity == np.inf
        else f"{riders.vehicle_capacity:g}",
        "Weight of the worst-off": f"{riders.equity:g}",
    }
