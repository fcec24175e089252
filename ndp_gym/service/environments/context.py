"""What every episode on one problem shares: its streets, its units and its fixed features."""

import numpy as np
import scipy

from ndp_gym.core.caching import once_for_each
from ndp_gym.service.environments.estimates import MUST_SERVE, ROUNDING, RiderCosts
from ndp_gym.service.environments.sampling import HopGraph
from ndp_gym.service.model.problem import ServiceProblem
from ndp_gym.service.model.strategies import DestinationTrips

# In usual trips: the most that an estimate lets a rider lose, and what a step is expected to save on one line of many.
HORIZON = 2.0
USUAL_SAVING = 0.02
# A line's round trip, in usual rides.
ROUND_TRIP = 3.0


class ServiceContext:
    """`usual_trip` is about what a trip takes under a fair design, and `unit` about what a step saves, in minutes."""

    def __init__(self, problem: ServiceProblem):
        city = problem.city
        network = problem.network
        riders = problem.riders
        rules = problem.rules
        count = len(network)
        graph = network.graph
        minutes, before = scipy.sparse.csgraph.dijkstra(graph, return_predecessors=True)
        is_terminal = np.ones(count, bool)
        is_terminal[list(rules.not_terminals)] = False
        times = np.array(list(network.hops.values()), float)
        self.streets = HopGraph(
            graph.indptr.astype(np.int64),
            network.ends[1].copy(),
            times,
            minutes,
            before,
            is_terminal,
            int(min(rules.max_stops, count)),
            float(problem.max_detour),
            float(np.median(times)) - ROUNDING,
        )
        places, nearest, walk = city.home
        between = np.ix_(places, places)
        trips = city.total_trips
        rides = np.minimum(minutes[np.ix_(nearest, nearest)] + walk + walk[:, None], city.fallback[between])
        ride = float(np.vdot(city.places.trips[between], rides) / trips) or 1.0
        self.usual_trip = ride * (1 + ROUND_TRIP * riders.wait_factor * min(1.0, rules.lines / rules.fleet))
        self.unit = USUAL_SAVING * self.usual_trip / rules.lines
        horizon = HORIZON * self.usual_trip
        stranding = max(0.0, float(np.vdot(city.places.trips, city.fallback)) / trips - horizon)
        self.costs = RiderCosts(riders.wait, float(riders.transfer_penalty), horizon, stranding, self.unit)
        # A usual line's stations, a frequency at which its wait is half a usual trip, and its vehicles.
        self.sizes = 2 * count**0.5, 2 * riders.wait / self.usual_trip, rules.fleet / rules.lines
        self.ends = np.zeros((3, count))
        self.ends[:MUST_SERVE] = [
            np.bincount(nearest, own[places], count) / trips for own in (city.trips_from, city.trips_to)
        ]
        self.ends[MUST_SERVE, list(rules.must_serve)] = 1
        self.weights = np.sqrt(0.2 + count * self.ends[:MUST_SERVE].mean(axis=0))
        self._everyone = riders.everyone.destinations
        self._shares = riders.everyone.trips.sum(axis=0, keepdims=True) / count

    def destination_shares(self, demand: DestinationTrips) -> np.ndarray:
        """One row of the trips to each destination, for each station. A search may give a sample of them."""
        if demand.destinations is self._everyone:
            return self._shares
        return demand.trips.sum(axis=0, keepdims=True) / len(self.weights)


context_of = once_for_each(ServiceContext)
