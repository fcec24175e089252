"""The dynamics of `ndp/TransitRoutesRaw-v0`."""

from typing import Any

import numpy as np

from ndp_gym.environments.raw import RawEnv, RawEpisode
from ndp_gym.environments.revising import FIRST_MOVE, STOP
from ndp_gym.transit.environments.naive import naive_design
from ndp_gym.transit.environments.neural_bco.routes_v0 import TransitRoutesEnv, starting_routes
from ndp_gym.transit.environments.raw_v0_features import CUTS, FEATURES, FINISH, FIRST_STREET, SolvedRoutes
from ndp_gym.transit.model.routes import pack


class Draft:
    """A solved design, in which `route` has since taken the place of a `row`. None is open if that is past the last.

    After `FINISH` there is an action for each direction of each street, and then for each cut of each route.
    """

    def __init__(self, solved: SolvedRoutes, solution: np.ndarray, row: int, route: list[int]):
        self.solved = solved
        self.cost = solved.cost
        self.solution = solution
        self.row = row
        self.route = route
        problem = solved.problem
        self.is_open = row < problem.routes
        self.legal = np.zeros(solved.first_cut + CUTS * problem.routes, bool)
        if not self.is_open:
            self.legal[solved.first_cut + CUTS * len(problem.fixed_routes) :] = True
        elif not route:
            self.legal[FIRST_STREET : solved.first_cut] = True
        else:
            ends = route[0], route[-1]
            for end in ends if len(route) < problem.max_stops else ():
                for stop in problem.city.neighbours[end]:
                    self.legal[FIRST_STREET + solved.streets.link[end, stop]] = stop not in route
            # From a feasible design, a route may only finish in another.
            self.legal[FINISH] = (
                len(route) >= problem.min_stops
                and all(problem.city.terminal.take(ends))
                and (not solved.is_feasible or problem.is_feasible(solution))
            )

    def after(self, action: int) -> np.ndarray:
        return self.solution if action == FINISH else self.moved(action).solution

    def moved(self, action: int) -> "Draft":
        solved = self.solved
        row = self.row
        if action < solved.first_cut:
            tail, head = solved.ends[:, action - FIRST_STREET].tolist()
            route = self.route or [tail]
            route = [*route, head] if route[-1] == tail else [head, *route]
        else:
            row, cut = divmod(action - solved.first_cut, CUTS)
            route = [stop for stop in self.solution[row].tolist() if stop >= 0]
            middle = len(route) // 2
            route = ([], route[middle:], route[: middle + 1])[cut]
        rows = self.solution[:row], pack([route], solved.problem.max_stops), self.solution[row + 1 :]
        return Draft(solved, np.concatenate(rows), row, route)


class RawTransitEpisode(RawEpisode):
    """Only finishing a route takes a solve. The best design is the naive one until another beats it."""

    plays = "transit"
    features = FEATURES

    def _begin(self, start: np.ndarray | None) -> None:
        problem = self.problem
        naive = self._solved(problem.encode(naive_design(problem)))
        self._naive_cost = naive.cost
        self._open(naive, choices=len(naive.legal), projects=problem.routes, streets=len(problem.city))
        self.patience = self.most_steps = self.allowance * (problem.max_stops + 2)
        if start is not None:
            self.now = self._solved(problem.packed(starting_routes(problem, start)))
            self.best = max(self.now, naive, key=self._saving)

    @classmethod
    def size_of(cls, problem: Any) -> tuple:
        city = problem.city
        streets = int(city.has_street.sum())
        edges = streets + int(np.count_nonzero(city.demand))
        choices = FIRST_STREET + streets + CUTS * problem.routes
        return len(city), edges, choices, streets + 2 * problem.routes * problem.max_stops

    def mask(self) -> np.ndarray:
        """An open route that can go on must do so."""
        mask = super().mask()
        if self.now.is_open and self.now.legal.any():
            mask[:FIRST_MOVE] = False
        return mask

    def observe(self) -> dict:
        now = self.now
        mask = self.mask()
        # While a route grows, only the first of these columns is of use.
        choices = self._choice_columns(0.0 * now.legal) if mask[STOP] else mask[None, : len(now.legal)]
        return now.solved.observation(now.solution, now.row, now.route, choices, self._state_columns())

    def gains(self, actions: Any) -> np.ndarray:
        """A cut or a street is worth the best design that is passed as its route grows on by the best street."""
        now = self.now
        savings = np.full(len(actions), -np.inf)
        for index, action in enumerate(actions):
            drafts = [self._solved(now.solution) if action == FINISH else now.moved(action)]
            while drafts:
                for draft in drafts:
                    draft.cost = self.evaluator.cost(draft.solution)
                best = max(drafts, key=self._saving)
                savings[index] = max(savings[index], self._saving(best))
                moves = FIRST_STREET + np.flatnonzero(best.legal[FIRST_STREET:] & (action != FINISH))
                drafts = [best.moved(move) for move in moves.tolist()]
        return savings - self._saving(now)

    def _saving(self, state: Draft) -> float:
        """The family's baseline is seldom feasible, so most of its cost is a penalty, which makes a poor unit."""
        if self.problem.is_stock:
            return np.log(self._naive_cost / state.cost) * self._streets
        return super()._saving(state)

    def _solved(self, solution: np.ndarray) -> Draft:
        return Draft(
            SolvedRoutes(self.problem, self.evaluator, solution, self.size), solution, len(solution), []
        )

    def _legal_moves(self) -> np.ndarray:
        return self.now.legal[FIRST_MOVE:]

    def _move(self, action: int) -> None:
        if action == FINISH:
            super()._move(action)
        else:
            self.history.count[action] += 1
            self.history.since_best[action] += 1
            self._step_to(self.now.moved(action))


class RawTransitEnv(RawEnv, TransitRoutesEnv):
    """Cut a route and lay it again street by street, seeing only the network, the trips and the last solve.

    Its arguments are those of `TransitRoutesEnv`. See docs/environments/transit-routes-raw.md.
    """

    environment_id = "ndp/TransitRoutesRaw-v0"
    episode_type = RawTransitEpisode
