"""The update of core.metric for named variables on a manifold, with a sparse Hessian."""

import numpy as np

from dpbm_ros.core.contracts import Loss, Regularizer, Rows, Vector
from dpbm_ros.core.manifold.contracts import ManifoldLoss
from dpbm_ros.core.manifold.gap import GapEstimate
from dpbm_ros.core.manifold.link import ManifoldLink
from dpbm_ros.core.manifold.matrices import spread
from dpbm_ros.core.manifold.step import Surrogate
from dpbm_ros.core.method import Estimates, Neighbours, Progress, Residual, Shared, Steps
from dpbm_ros.core.variables import Variables, carried_over

RELAXATION = 0.8  # ρ without delay
RELAXATION_PER_PACE = 2.0  # under delay, which would else keep waves going round the fleet
LEAST_PACE = 0.02  # exchanges that an update counts as, however far off a neighbour's count is
PHASE = 8.0  # exchanges with one model of f and one c on each link: enough to see what they do
PATIENCE = 40  # updates for which a robot that joins waits for all its neighbours' values
BLOCKS = 4  # in a link's stiffness for each of its variables, as a rule


class ManifoldAdmm:
    """A `Method`. It takes no regularizer and no batches, and finds its own steps."""

    is_stochastic = False
    shared: Shared
    progress: Progress
    _gap: GapEstimate

    def __init__(self, loss: ManifoldLoss) -> None:
        self._loss = loss
        self.restore(Shared(loss.aligned(loss.start, []), variables=loss.variables), Progress())

    def step(self, neighbours: Neighbours, number: int) -> None:
        """One update, from the newest message of each neighbour."""
        x = self._own_x()
        self._connect(neighbours, x)
        if self._is_waiting(neighbours):
            self.shared = Shared(x, estimates=self.shared.estimates, variables=self._variables)
            self.progress = Progress(number, self.progress.oracle_calls, 1.0)
            return
        x = self._aligned(x, neighbours)
        advance = self._round_advance(neighbours)
        pace = min(max(abs(advance), LEAST_PACE), 1.0)
        model = self._current_model(x, pace)
        for name, link in self._links.items():
            link.advance(neighbours[name], x, min(RELAXATION_PER_PACE * pace, RELAXATION))
        step = model.step(x, self._links)
        if step.length < 1:
            self._distrust()
        self._gap.observe(step.value, step.unrest, pace, neighbours)
        x = self._loss.with_gauge(step.x)
        messages = {
            name: link.message(x, step.duals[name], self._gap.sections)
            for name, link in self._links.items()
        }
        estimates = Estimates(rounds=max(self.shared.estimates.rounds + advance, 0.0))
        self.shared = Shared(x, estimates=estimates, variables=self._variables, links=messages)
        self.progress = Progress(number, self.progress.oracle_calls + step.calls, step.length)

    def residual(self, neighbours: Neighbours) -> Residual:
        """An estimate of (F − F*) / F. It is 1 while any news has yet to be acted on."""
        loss, x, model = self._loss, self.shared.x, self._model
        is_known = self._stage > loss.stages and self._links.keys() <= neighbours.keys()
        differences: list[tuple[Rows, Vector]] = []
        for name, neighbour in neighbours.items():
            if not (link := self._links.get(name)):
                is_known &= not neighbour.common
                continue
            rows, theirs, _ = link.told(neighbour)
            own = x[link.places[spread(rows, loss.dimension // len(loss.variables))]]
            differences.append((link.steps, loss.difference(theirs, own)))
            is_known &= link.is_current(neighbour, rows) and not loss.is_moved(theirs, own)
        furthest = max((np.abs(part).max(initial=0.0) for _, part in differences), default=0.0)
        if not (model and is_known):
            return Residual(1.0, float(furthest))
        disagreement = sum(model.energy(steps, part) for steps, part in differences)
        return Residual(self._gap.relative(disagreement, model.rounding), float(furthest))

    @property
    def most_extras(self) -> int:
        return len(self._loss.variables) * BLOCKS * (2 + self._loss.freedom**2)

    def restore(self, shared: Shared, progress: Progress) -> None:
        self.shared, self.progress = shared, progress
        self._variables: Variables = shared.variables or self._loss.variables
        self._rows = {name: row for row, name in enumerate(self._variables)}
        self._links: dict[str, ManifoldLink] = {}
        self._covered: dict[str, Variables] = {}  # the `common` that each link was made for
        self._model: Surrogate | None = None
        self._gap = GapEstimate()
        self._stage = self._loss.stages // 2 if progress.updates else 0
        self._phase, self._patience = 0.0, 0

    def join(self, neighbours: Neighbours) -> None:
        """A neighbour that has dropped this robot sends no values until its own next update."""
        self._patience = PATIENCE

    def change_cost(self, loss: Loss, h: Regularizer) -> None:
        assert isinstance(loss, ManifoldLoss)
        self._loss = loss
        self._start_over()

    def change_fleet(self, links: tuple[str, ...], size: int) -> None:
        """Links follow the neighbours that each step is given."""

    def change_steps(self, steps: Steps) -> None:
        """Neither α nor γ is used."""

    def _own_x(self) -> Vector:
        """x on the variables of the present loss."""
        old, new = self._variables, self._loss.variables
        if self._model or list(old) == list(new):
            return self.shared.x
        self._variables, self._covered = new, {}
        self._rows = {name: row for row, name in enumerate(new)}
        return carried_over(self.shared.x, old, new, self._loss.start)

    def _connect(self, neighbours: Neighbours, x: Vector) -> None:
        """A link for each neighbour that holds any of this robot's variables."""
        links = {}
        for name, neighbour in neighbours.items():
            link, common = self._links.get(name) or ManifoldLink(self._loss), neighbour.common or {}
            if name not in self._links or self._covered.get(name) is not common:
                held = {key: size for key, size in common.items() if key in self._rows}
                link.cover(held, np.array([self._rows[key] for key in held], np.int64), x)
                self._covered[name] = common
            if link.variables:
                links[name] = link
        if links.keys() != self._links.keys() or not all(k.exchange.own for k in links.values()):
            self._start_over()
        self._links = links

    def _is_waiting(self, neighbours: Neighbours) -> bool:
        """Until it has their values, a robot that joins would only pull its neighbours off."""
        if self._patience > 1 and not all(neighbours[name].variables for name in self._links):
            self._patience -= 1
            return True
        return False

    def _aligned(self, x: Vector, neighbours: Neighbours) -> Vector:
        told = [(link, link.told(neighbours[name])) for name, link in self._links.items()]
        offers = [(link.rows[rows], values) for link, (rows, values, _) in told]
        aligned, self._patience = self._loss.aligned(x, offers, defer=self._patience > 0), 0
        if self._loss.is_moved(aligned, x):
            self._start_over()
        return aligned

    def _round_advance(self, neighbours: Neighbours) -> float:
        """As in core.staleness."""
        rounds = self.shared.estimates.rounds
        return 1 + sum(n.weight * (n.estimates.rounds - rounds) for n in neighbours.values())

    def _current_model(self, x: Vector, pace: float) -> Surrogate:
        """A new one for each phase, with the links' stiffness and c to go with it."""
        self._phase += pace
        is_over = self._phase >= PHASE
        if self._model and not is_over:
            return self._model
        if is_over:
            for link in self._links.values():
                link.balance()
            self._phase, self._stage = 0.0, self._stage + 1
        self._model = Surrogate(self._loss, x, self._stage)
        if shared := {name: link.rows for name, link in self._links.items()}:
            for name, stiffness in self._model.loss.link_stiffness(x, shared).items():
                self._links[name].exchange.offer(stiffness)
        return self._model

    def _distrust(self) -> None:
        """The model has failed, so the next update takes a new one and stiffer links."""
        self._model = None
        for link in self._links.values():
            link.stiffen()

    def _start_over(self) -> None:
        """Keep x and the links. The early surrogates are for a robot that has neither."""
        self._model, self._stage = None, min(self._stage, self._loss.stages // 2)
        self._gap.forget()
