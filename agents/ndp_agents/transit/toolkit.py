"""Transit moves for the shared searches: the bees of Nikolic and Teodorovic, and a route-set crossover."""

from functools import cached_property

import numpy as np

from ndp_agents.policies.agent import Agent
from ndp_agents.search.heuristic import Heuristic, Move, Search
from ndp_agents.search.run import Run
from ndp_agents.search.toolkit import STAND_IN_SHARE, Toolkit
from ndp_agents.transit.annealer.chain import RouteChain
from ndp_agents.transit.annealer.starts import NO_TIES, most_direct_demand, well_formed
from ndp_agents.transit.rule import BestStop
from ndp_gym.kernels.compiling import kernel
from ndp_gym.transit.model.evaluator import TransitEvaluator
from ndp_gym.transit.model.problem import TransitProblem
from ndp_gym.transit.model.routes import pack

SHORTENING = 0.2
# Enough for nearly every random design of the benchmark cities to end feasible.
REPAIR_STEPS = 2000
# Under the user's goal, the compiled annealer is still far quicker than moves that are each evaluated in full.
ALPHAS = (1.0, 0.75, 0.5, 0.25, 0.0)
LONE_SHARE = 0.6
PROPOSAL_WORK = 20_000


class TransitToolkit(Toolkit[TransitProblem, np.ndarray]):
    design_kind = "transit"
    shipped_agent = "transit-planner"
    serves = "transit problems"

    def stand_ins(self) -> list[tuple[TransitProblem, float]]:
        """Weights on the two times alone are the stock cost at some alpha. Any other goal tries a few."""
        stock = self.problem.stock
        goal = self.problem.goal
        trip, route = (goal.weights.get(name, 0.0) for name in ("mean_trip_time", "route_time"))
        alphas = list(dict.fromkeys([stock.alpha, *ALPHAS]))
        if min(trip, route) >= 0 and trip + route == sum(map(abs, goal.weights.values())) > 0:
            alphas = [trip / (trip + 1.5 * stock.routes * route)]
        elif not goal.objective:
            alphas = [stock.alpha]
        if goal.limits:
            alphas = list(dict.fromkeys([*alphas, *ALPHAS]))
        share = LONE_SHARE if len(alphas) == 1 else STAND_IN_SHARE / len(alphas)
        return [(stock.with_alpha(alpha), share) for alpha in alphas]

    def start(self, run: Search[np.ndarray]) -> np.ndarray:
        return most_direct_demand(self.problem, self.problem.fixed_routes, run)

    def random(self, rng: np.random.Generator) -> np.ndarray:
        """Shortest paths between random terminals, repaired."""
        routes = list(self.problem.fixed_routes)
        terminals = np.flatnonzero(self.problem.city.terminal)
        for ends in rng.choice(terminals, (self.problem.routes - len(routes), 2)).tolist():
            routes.append(self.problem.city.paths.between(*ends)[: self.problem.max_stops])
        return self.mended(pack(routes, self.problem.max_stops), rng)

    def crossover(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Routes from each parent in turn, each the one with the largest share of new stops (Mumford, 2013)."""
        fixed = len(self.problem.fixed_routes)
        parents = np.stack([self._whole(first), self._whole(second)])
        child = parents[0].copy()
        _take_in_turn(child, parents, fixed, len(self.problem.city), rng.random(parents.shape[:2]))
        return self.mended(child, rng)

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        """In the routes that call at each stop."""
        calls = [
            np.bincount(one.ravel() + 1, minlength=len(self.problem.city) + 1) for one in (first, second)
        ]
        return np.abs(calls[0] - calls[1]).sum()

    def ruin(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        solution = self._whole(solution)
        route = self._weak_route(solution, rng)
        return solution if route < 0 else np.concatenate([solution[:route], solution[route + 1 :]])

    def tidy(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._whole(solution)

    def mended(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if len(self.problem.fixed_routes) == self.problem.routes:
            return solution
        self._chain.state.dice[0] = rng.integers(2**63)
        solution, broken = self._chain.repair(solution, NO_TIES, REPAIR_STEPS)
        return self._chain.repair(solution, 0.0, REPAIR_STEPS)[0] if broken else solution

    def mutations(self) -> list[Heuristic]:
        bees: list[Heuristic] = [Move("type-1 bee", self._new_terminal), Move("type-2 bee", self._nudge_end)]
        return bees if self.problem.is_stock else [*bees, Move("edit routes", self._edit)]

    def bee_moves(self, given: list[Heuristic]) -> list[Heuristic]:
        """Given heuristics take the place of the type-1 bees, as in Neural BCO."""
        return [*given, self.mutations()[1]] if given else self.mutations()

    def rule(self) -> Agent:
        return BestStop()

    def _new_terminal(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Keep one end of a route, and make it the shortest path from there to a random terminal."""
        solution, index, route = self._turned_route(solution, rng)
        city = self.problem.city
        if route:
            stops = city.paths.stops[route[0]]
            ends = np.flatnonzero((stops > 1) & (stops <= self.problem.max_stops) & city.terminal)
            route = city.paths.between(route[0], int(ends[rng.integers(len(ends))])) if len(ends) else []
        return self._replaced(solution, index, route)

    def _nudge_end(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Take a route's last stop off, or add a neighbouring one."""
        solution, index, route = self._turned_route(solution, rng)
        if rng.random() < SHORTENING:
            return self._replaced(solution, index, route[:-1])
        onward = (
            [stop for stop in self.problem.city.neighbours[route[-1]] if stop not in route] if route else []
        )
        if not onward or len(route) == self.problem.max_stops:
            return solution
        return self._replaced(solution, index, [*route, onward[rng.integers(len(onward))]])

    def _edit(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Any of the annealer's moves, whatever it does to the stock cost."""
        problem = self.problem.stock
        if not problem.is_feasible(solution) or len(problem.fixed_routes) == problem.routes:
            return self.mended(self._whole(solution), rng)
        chain = self._blind_chain
        chain.state.dice[0] = rng.integers(2**63)
        chain.move_to(solution)
        chain.advance(0.0, work=PROPOSAL_WORK, scored=1, slack=np.inf)
        return chain.solution

    def _replaced(self, solution: np.ndarray, index: int, route: list[int]) -> np.ndarray:
        if len(route) < 2:
            return solution
        changed = solution.copy()
        # One direction for each route, so that a design that was seen before is known again.
        changed[index] = -1
        changed[index, : len(route)] = route if route[0] < route[-1] else route[::-1]
        copies = len(self.problem.copies(changed))
        return solution if copies and copies > len(self.problem.copies(solution)) else changed

    def _turned_route(
        self, solution: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, int, list[int]]:
        """A weak route, in a random direction. It is empty if all routes are fixed."""
        solution = self._whole(solution)
        index = self._weak_route(solution, rng)
        route = [stop for stop in solution[index].tolist() if stop >= 0 and index >= 0]
        return solution, index, route[::-1] if rng.random() < 0.5 else route

    def _weak_route(self, solution: np.ndarray, rng: np.random.Generator) -> int:
        return _draw_weak_route(solution, len(self.problem.fixed_routes), self._demand, rng.random())

    def _whole(self, solution: np.ndarray) -> np.ndarray:
        """A user's start, or a user's heuristic, may give a design of any shape."""
        problem = self.problem
        fits = solution.shape == (problem.routes, problem.max_stops) and solution[:, 0].min() >= 0
        if fits and not problem.missing_fixed(solution) and not problem.audit(solution).repeated_stops:
            return solution
        return well_formed(problem, solution)

    @cached_property
    def _chain(self) -> RouteChain:
        return RouteChain(self.problem, np.random.default_rng(0))

    @cached_property
    def _blind_chain(self) -> RouteChain:
        """It works out no trips."""
        return RouteChain(self.problem.stock.with_alpha(0), np.random.default_rng(0))

    @cached_property
    def _demand(self) -> np.ndarray:
        demand = self.problem.city.demand
        return ((demand + demand.T) / demand.sum()).astype(np.float32)


TransitRun = Run[TransitToolkit, TransitProblem, np.ndarray, TransitEvaluator]


@kernel(fastmath={"reassoc"})
def _draw_weak_route(solution: np.ndarray, fixed: int, demand: np.ndarray, draw: float) -> int:
    """A free route, with a chance inverse to the demand that it serves directly. -1 if there is none."""
    cumulative = np.zeros(len(solution))
    total = 0.0
    for index in range(fixed, len(solution)):
        route = solution[index]
        served = 1e-4
        for place in range((route >= 0).sum()):
            for earlier in range(place):
                served += demand[np.uint16(route[place]), np.uint16(route[earlier])]
        total += 1 / served
        cumulative[index] = total
    return int(np.argmax(cumulative > draw * total)) if total else -1


@kernel
def _take_in_turn(child: np.ndarray, parents: np.ndarray, fixed: int, stops: int, ties: np.ndarray) -> None:
    """Once every stop is served, the random `ties` decide. A route that both parents have is taken once."""
    served = np.zeros(stops + 1, np.bool_)
    served[-1] = True  # the padding
    for index in range(len(child)):
        if index >= fixed:
            side = index % 2
            best, best_merit = fixed, -np.inf
            for other in range(fixed, len(child)):
                new = length = 0
                for stop in parents[side, other]:
                    new += not served[stop]
                    length += stop >= 0
                merit = new / length + 0.01 * ties[side, other]
                if merit > best_merit:
                    best, best_merit = other, merit
            ties[side, best] = -np.inf
            for place in range(child.shape[1]):  # assigning a whole row takes seconds to compile
                child[index, place] = parents[side, best, place]
            for other in range(fixed, len(child)):
                if ties[1 - side, other] >= 0 and (parents[1 - side, other] == child[index]).all():
                    ties[1 - side, other] = -1.0
                    break
        for stop in child[index]:
            served[stop] = True
