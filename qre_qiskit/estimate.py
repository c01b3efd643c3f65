"""The front door: functions that check their input and run a method, or plan to."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

import numpy as np
from threadpoolctl import threadpool_limits

from .divergences import Divergence
from .errors import InputError, check_integer, check_names, check_real
from .execution.executor import Executor
from .execution.mitigation.settings import Mitigation
from .execution.opening import open_executor
from .execution.planning import DryRun, Plan
from .execution.requests import Side
from .methods.goal import UNLIMITED_SHOTS, Goal, Method
from .methods.named import METHODS, as_method
from .quadrature import MAX_NODES
from .result import Estimate, Snapshot
from .states import Source, StateLike, as_sources


class Options(TypedDict, total=False):
    """The keyword options of every estimate. `relative_entropy` describes them."""

    method: str | Method
    backend: Any
    sigma_backend: Any
    shots: int | float | Literal["exact"] | None
    nodes: int | None
    base: float
    confidence: float
    seed: int | np.random.Generator | None
    callback: Callable[[Snapshot], object] | None
    progress: bool
    pass_manager: Any
    mitigation: str | Mitigation | None
    run_dir: str | os.PathLike[str] | None


def relative_entropy(rho: StateLike, sigma: StateLike, **options: Unpack[Options]) -> Estimate:
    """Estimate D(ρ‖σ) = Tr ρ(log ρ - log σ) from measurements.

    Args:
        rho: A density matrix, state vector, circuit, `State` or path.
        sigma: Likewise, of the same size.
        **options: Those below.

    Keyword Args:
        method: "variational" (default), "pilot" for tight budgets, "paper", or a `Variational`,
            `Pilot` or `Paper` object.
        backend: "aer" (default), "matrix", "fake:NAME", "ibm:NAME", "ibm:least-busy", an `IBM`
            object, a `BackendV2`, a `BaseSamplerV2`, or a runtime `Session` or `Batch`.
        sigma_backend: Where σ is measured, if not on `backend`.
        shots: The most that may be spent in all, or "exact" for a simulator's probabilities. IBM
            hardware requires it. Elsewhere the method picks a number.
        nodes: The number of quadrature nodes. The method chooses by default.
        base: Base of the logarithm, 2 by default.
        confidence: The level of `lower_bound` and `interval`, 0.95 by default.
        seed: An int or a NumPy Generator.
        callback: Called with a `Snapshot` after each iteration.
        progress: Show a progress bar on standard error.
        pass_manager: Transpiles every circuit, in place of our own choice. On a device it
            transpiles each state's preparation, and the measurements follow it to its qubits.
        mitigation: "readout" (default where there is noise), "zne", None, or a `Mitigation`.
        run_dir: A folder that keeps the run, so that repeating the call resumes it. A run on
            IBM hardware is always stored, under qre-runs/ by default.

    Raises:
        InputError: If a state or an option cannot be used. Nothing has been spent by then.
        RunStopped: If IBM's service fails for good. The message says how to resume.
    """
    return _estimate(rho, sigma, Divergence.renyi(1, options.get("base", 2)), options)


def petz_renyi(
    rho: StateLike, sigma: StateLike, alpha: float, **options: Unpack[Options]
) -> Estimate:
    """Estimate D_α(ρ‖σ) = log Tr ρ^α σ^(1-α) / (α - 1), for α in (0, 2].

    α = 1 is the relative entropy. The options are those of `relative_entropy`.
    """
    return _estimate(rho, sigma, Divergence.renyi(alpha, options.get("base", 2)), options)


def ft_divergence(
    rho: StateLike, sigma: StateLike, t: float, **options: Unpack[Options]
) -> Estimate:
    """Estimate the f-divergence of f_t(x) = (x-1)/(t(x-1)+1), for t in [0, 1].

    It is a minimum over operators, so measurements bound it from above and `lower_bound` is None.
    The options are those of `relative_entropy`, but `nodes` and `base` have no effect.
    """
    return _estimate(rho, sigma, Divergence.ft(t), options)


def plan(
    rho: StateLike,
    sigma: StateLike,
    alpha: float | None = None,
    *,
    t: float | None = None,
    **options: Unpack[Options],
) -> Plan:
    """Work out what an estimate would cost, without submitting or writing anything.

    The options are those of `relative_entropy`. Give `alpha` for `petz_renyi`, or `t` for
    `ft_divergence`.
    """
    divergence = Divergence.chosen(alpha, t, options.get("base", 2))
    with _prepared(rho, sigma, divergence, options, dry_run=True) as (executor, run):
        assert isinstance(executor, DryRun)
        return executor.plan(run(lambda snapshot: None).method)


def _estimate(
    rho: StateLike, sigma: StateLike, divergence: Divergence, options: Options
) -> Estimate:
    with (
        _reporter(options) as report,
        _prepared(rho, sigma, divergence, options) as (executor, run),
    ):
        folder = executor.folder
        if folder is None:
            return run(report)
        if (estimate := folder.result()) is None:
            estimate = run(report)
            if not folder.chosen:
                estimate = replace(estimate, notes=(*estimate.notes, f"Stored in {folder.path}"))
            folder.finish(estimate)
        return estimate


_Report: TypeAlias = Callable[[Snapshot], None]


@contextmanager
def _prepared(
    rho: StateLike,
    sigma: StateLike,
    divergence: Divergence,
    options: Options,
    *,
    dry_run: bool = False,
) -> Iterator[tuple[Executor, Callable[[_Report], Estimate]]]:
    """Check everything, and yield the executor with a function that runs the method on it."""
    _check_option_names(options)
    first, second = as_sources(rho, sigma)
    method = as_method(options.get("method", "variational"))
    nodes = options.get("nodes")
    nodes = None if nodes is None else check_integer("nodes", nodes, 2, MAX_NODES)
    confidence = check_real("confidence", options.get("confidence", 0.95), 0, 1, "()")
    settings = {**asdict(divergence), "method": method, "nodes": nodes, "confidence": confidence}

    def default_shots(free: bool) -> int:
        return method.default_shots(first.num_qubits, shots_are_free=free)

    def run(report: _Report) -> Estimate:
        shots, rng = executor.budget or UNLIMITED_SHOTS, np.random.default_rng(executor.seed)
        # Noise leaks into the padding, which is then part of the states.
        size = 2**first.num_qubits if executor.noisy else max(first.size, second.size)
        goal = Goal(divergence, first.num_qubits, size, shots, nodes, confidence, rng, report)
        # The matrices are small, so BLAS threads only wait for each other.
        with threadpool_limits(1, "blas"):
            estimate = method.estimate(goal, executor)
        return replace(
            estimate,
            shots=executor.shots,
            jobs=executor.jobs,
            backend=executor.name,
            warnings=(*first.warnings, *second.warnings, *executor.warnings, *estimate.warnings),
        )

    sources: dict[Side, Source] = {"rho": first, "sigma": second}
    with open_executor(sources, options, default_shots, settings, dry_run=dry_run) as executor:
        yield executor, run


def _check_option_names(options: Options) -> None:
    """Refuse an unknown keyword, and say where it belongs if it has a place elsewhere."""
    homes = {"alpha": "petz_renyi(rho, sigma, alpha)", "t": "ft_divergence(rho, sigma, t)"}
    for method in METHODS.values():
        for field in fields(method):
            homes.setdefault(field.name, f"method=qre.{method.__name__}({field.name}=...)")
    for name in sorted(homes.keys() & options.keys()):
        raise InputError(f"{name!r} is not an option here. Use {homes[name]}.")
    check_names(options, Options.__optional_keys__)


@contextmanager
def _reporter(options: Options) -> Iterator[_Report]:
    """Yield a function that passes each snapshot to the callback and to the progress bar."""
    callback, bar = options.get("callback"), None
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one snapshot, not {callback!r}.")

    def report(snapshot: Snapshot) -> None:
        nonlocal bar
        if options.get("progress"):
            if bar is None:
                from tqdm.auto import tqdm

                bar = tqdm(total=snapshot.iterations, desc="estimating")
            bar.set_postfix_str(f"{snapshot.value:.4f} after {snapshot.shots:.1e} shots", False)
            bar.update()
        if callback is not None:
            callback(snapshot)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
