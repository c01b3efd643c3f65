"""Moving the operators downhill: L-BFGS on exact gradients, and natural steps on noisy ones."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import Bounds, minimize

from ..circuits.ansatz import Ansatz
from ..execution.executor import Executor
from ..methods.natural_gradient import metric, natural_step
from ..methods.optimisers import Adam
from .monomial import Monomial

# An operator with no bound that reaches this norm is taken to be running away.
RUNAWAY = 1000.0
# The first steps' size in x. The angles go a little faster, since λ cannot settle before them.
_LEARNING_RATE, _ANGLE_BOOST = 0.15, 1.5
# The metric is damped in proportion to a gradient's shot noise, and enough to be inverted.
_DAMPING_PER_NOISE, _LEAST_DAMPING = 5, 0.003
# Readout drifts slowly, so most iterations reuse a calibration.
_CALIBRATE_EVERY = 10


class Training:
    """The state of one minimisation.

    A position has a row for each operator: its angles, and then x, where λ = unit × sinh x. So one
    learning rate suits both small and large λ, and an unbounded problem soon shows itself.

    Attributes:
        history: The measured objective at each gradient.
        fall: A rough guess, from the last gradients, at how far the objective could still fall.
    """

    def __init__(
        self,
        executor: Executor,
        monomials: Sequence[Monomial],
        ansatz: Ansatz,
        bounds: np.ndarray,
        max_tuples: int,
        report: Callable[[], object],
    ) -> None:
        """Start at random. `bounds` has each operator's, and is infinite where there is none."""
        self._executor, self._monomials, self._ansatz = executor, monomials, ansatz
        self._max_tuples, self._report = max_tuples, report
        self._rng = np.random.default_rng(executor.seed)
        self._free, self._split = np.isinf(bounds), 2 * ansatz.num_parameters + 1
        self._caps = np.where(self._free, RUNAWAY, bounds)[:, None]
        self._units = np.minimum(self._caps, 1)
        angles = self._rng.uniform(0, 2 * np.pi, (len(bounds), self._split))
        # Away from λ = 0, which is a saddle of any product, and from ties, which hide directions.
        x = self._rng.uniform(0.2, 0.8, (len(bounds), 2**ansatz.num_qubits))
        self._position = np.hstack([angles, x])
        self._limits = np.full_like(self._position, np.inf)
        self._limits[:, self._split :] = np.arcsinh(self._caps / self._units)
        self._sizes: list[float] = []
        self.history: list[float] = []
        self.fall = np.inf

    @property
    def point(self) -> tuple[np.ndarray, np.ndarray]:
        """The angles and the λ."""
        angles, x = np.split(self._position, [self._split], axis=1)
        return angles, np.clip(self._units * np.sinh(x), -self._caps, self._caps)

    @property
    def free_norms(self) -> np.ndarray:
        """The norm of each operator that has no bound, and 0 for the others."""
        return self._free * np.abs(self.point[1]).max(axis=1)

    def run(self, budgets: Sequence[int]) -> None:
        """Train, with one gradient for each budget at most."""
        shares = sum(monomial.shares(self._max_tuples) for monomial in self._monomials)
        if any(monomial.is_sampled(self._max_tuples) for monomial in self._monomials):
            self._descend(budgets, np.ones(len(budgets)))
        elif self._executor.exact:
            self._lbfgs(len(budgets))
        else:
            noise = np.sqrt(shares / np.array(budgets))
            self._descend(budgets, np.clip(_DAMPING_PER_NOISE * noise, _LEAST_DAMPING, 1))

    def _descend(self, budgets: Sequence[int], dampings: np.ndarray) -> None:
        """Move λ by Adam, and the angles by a natural gradient with Adam's momentum and scaling.

        An operator's angles share one scale, since one for each would undo the natural direction.
        """
        adam, gradients = Adam(), []
        momentum = square = np.zeros(1)
        for step, (shots, damping) in enumerate(zip(budgets, dampings, strict=True), 1):
            gradients.append(self._measure(shots))
            by_angle, by_x = np.split(gradients[-1], [self._split], axis=1)
            natural = self._natural(by_angle, damping)
            momentum = momentum + (natural - momentum) / min(step, 5)
            square = square + (np.vecdot(natural, by_angle)[:, None] - square) / min(step, 10)
            turn = -_ANGLE_BOOST * momentum / (np.sqrt(square) + 1e-100)
            rate = _LEARNING_RATE * min(1, 1 + np.cos(np.pi * step / (len(budgets) + 1)))
            moved = self._position + rate * np.hstack([turn, adam.step(by_x / self._sizes[0])])
            self._position = np.clip(moved, -self._limits, self._limits)
            if self.free_norms.max() > 0.99 * RUNAWAY:
                break
        # The steps' damping would hide the flat directions of small λ, where training lags most.
        damping = max(dampings[-1] / _DAMPING_PER_NOISE, _LEAST_DAMPING)
        self._guess_fall(np.mean(gradients[-1 - len(budgets) // 10 :], axis=0), damping)

    def _lbfgs(self, iterations: int) -> None:
        def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
            self._position = flat.reshape(self._limits.shape).copy()
            gradient = self._measure(0)
            # SciPy's tolerances are absolute for a small objective.
            return self.history[-1] / self._sizes[0], gradient.ravel() / self._sizes[0]

        found = minimize(
            objective,
            self._position.ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-self._limits.ravel(), self._limits.ravel()),
            options={"maxfun": iterations, "maxcor": 50, "ftol": 1e-13, "gtol": 1e-7},
        )
        self._position = found.x.reshape(self._limits.shape)
        self._guess_fall(self._sizes[0] * found.jac.reshape(self._limits.shape), _LEAST_DAMPING)

    def _measure(self, shots: int) -> np.ndarray:
        """Record the objective at the position, and return its gradient."""
        angles, values = self.point
        chosen = [
            (m, m.tuples(angles, values, self._max_tuples, self._rng)) for m in self._monomials
        ]
        requests = [monomial.request(angles, tuples) for monomial, tuples in chosen]
        calibrate = len(self.history) % _CALIBRATE_EVERY == 0
        answers = self._executor.measure(requests, shots, calibrate=calibrate)
        reads = [m.read(counts, values, t) for (m, t), counts in zip(chosen, answers, strict=True)]
        means, by_angle, by_value = zip(*reads, strict=True)
        self._sizes.append(sum(map(abs, means)) + 1e-100)
        self.history.append(sum(means))
        self._report()
        return np.hstack([sum(by_angle), sum(by_value) * np.hypot(self._units, values)])

    def _natural(self, by_angle: np.ndarray, damping: float) -> np.ndarray:
        """Return the steepest direction, where a step's length is the relative change of Z."""
        angles, values = self.point
        values = values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-100)
        return -natural_step(metric(self._ansatz, angles, values), by_angle, damping)

    def _guess_fall(self, gradient: np.ndarray, damping: float) -> None:
        """Take a Newton step's gain, supposing that relative changes of Z curve like its terms."""
        held = (gradient * self._position < 0) & (np.abs(self._position) >= self._limits - 1e-3)
        by_angle, by_x = np.split(np.where(held, 0, gradient), [self._split], axis=1)
        values = self.point[1]
        relative = (
            by_x * np.linalg.norm(values, axis=1, keepdims=True) / np.hypot(self._units, values)
        )
        # Shot noise inflates this, which errs on the side of a warning.
        square = (by_angle * self._natural(by_angle, damping)).sum() + (relative**2).sum()
        self.fall = float(square) / self._sizes[-1]
