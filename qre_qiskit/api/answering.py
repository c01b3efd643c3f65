"""From a checked question and its options to an estimate, or to the plan of one."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import InputError, as_caution, check_integer, check_names, check_real
from ..execution.executor import Executor
from ..execution.opening import open_executor
from ..execution.planning import DryRun, Plan
from ..inference.goal import UNLIMITED_SHOTS, Goal
from ..inference.progress import Snapshot
from ..methods.certification import PauliRounds, Threshold
from ..methods.pilot.method import Pilot
from ..methods.rounds import PRECISIONS, Precision, Target, in_rounds
from ..quantities.quadrature import MAX_NODES
from ..results.estimate import Estimate
from ..states.known import Thermal
from .methods import METHODS, Method, method_in_folder, named_method, suited_method
from .options import DEFAULTS, CommonOptions, OneStateOptions, Options
from .question import Question

_Report: TypeAlias = Callable[[Snapshot], None]


def answer(question: Question, options: Mapping[str, Any], top_up: int | None = None) -> Estimate:
    """Run the estimate, or return the one that its run folder holds. `top_up` is a new cap."""
    with _reporter(options) as report, _opened(question, options) as (method, goal, executor):
        folder = executor.folder
        if folder and not top_up and (stored := folder.result()) is not None:
            return stored
        with _one_thread():
            goal = replace(goal, report=report)
            conclude = _acquired(question, options, method, goal, executor, top_up)
            # A top-up that had nothing left to buy leaves the result as it was.
            if folder and (stored := folder.result()) is not None:
                return stored
            estimate = _with_accounts(conclude(), question, executor)
        if folder:
            if not folder.chosen:
                estimate = replace(estimate, notes=(*estimate.notes, f"Stored in {folder.path}"))
            folder.finish(estimate)
        return estimate


def plan_for(question: Question, options: Mapping[str, Any]) -> Plan:
    """Rehearse the estimate on simulated counts, and add up what real ones would cost."""
    with _opened(question, options, dry_run=True) as (method, goal, executor), _one_thread():
        assert isinstance(executor, DryRun)
        # Counts alone cost nothing, however long they would take to analyse.
        if question.prepared:
            quiet = replace(goal, progress=False)
            executor.expect(_rehearsals(question, options, method, quiet, executor))
        name = next(name for name in METHODS if isinstance(method, METHODS[name]))
        return executor.plan(name, stops_early=bool(question.below or _precisions(options)))


def _rehearsals(
    question: Question, options: Mapping[str, Any], method: Method, goal: Goal, executor: DryRun
) -> Iterator[tuple[Estimate, float | None]]:
    """Yield one rehearsal's estimate after another, with the truth if that can be had."""
    rehearsal, run = executor.rehearsal, executor
    while True:
        try:
            conclude = _acquired(question, options, method, goal, run)
            if rehearsal.abandoned:
                return
            estimate = conclude()
        except InputError:
            if rehearsal.faithful:
                raise
            return  # That a stand-in is refused says nothing of the real states.
        if run is executor:
            prepared: dict[Any, Any] = {
                k: rehearsal.prepared(s) for k, s in question.prepared.items()
            }
            truth = replace(question, states={**question.states, **prepared})
            is_known = all(prepared.values()) and truth.has_cheap_matrices
            exact = truth.exact_value() if is_known else None
        yield estimate, exact
        run = executor.again()


def _acquired(
    question: Question,
    options: Mapping[str, Any],
    method: Method,
    goal: Goal,
    executor: Executor,
    top_up: int | None = None,
) -> Callable[[], Estimate]:
    """Spend until the question's threshold, its precision or the cap ends the run."""
    if question.below is None:
        wanted = _precisions(options)
        target = Precision(**wanted) if wanted else Target()
        return in_rounds(method, goal, executor, target, top_up)
    if not isinstance(method, Pilot):
        raise InputError("Only the pilot can certify, on up to 5 qubits. Leave `method` out.")
    return in_rounds(PauliRounds(method), goal, executor, Threshold(question.below), top_up)


def _precisions(options: Mapping[str, Any]) -> dict[str, float]:
    """Check the targets for the standard error, and return those that are given."""
    given = (key for key in PRECISIONS if options.get(key) is not None)
    return {key: check_real(key, options[key], 0, math.inf, "()") for key in given}


@contextmanager
def _opened(
    question: Question, options: Mapping[str, Any], *, dry_run: bool = False
) -> Iterator[tuple[Method, Goal, Executor]]:
    """Check the options, open the backends, and settle on a method."""
    _check_option_names(question, options)
    if len(question.known) == len(question.states):
        subject = "The state is" if len(question.states) == 1 else "Both states are"
        raise InputError(
            f"{subject} known, so there is nothing to measure. qre.exact.{question.name} gives "
            "the value."
        )
    nodes = options.get("nodes")
    nodes = None if nodes is None else check_integer("nodes", nodes, 2, MAX_NODES)
    confidence = options.get("confidence", DEFAULTS["confidence"])
    confidence = check_real("confidence", confidence, 0, 1, "()")
    own = {"nodes": nodes, "confidence": confidence, **_precisions(options)}
    method = options.get("method", "pilot" if question.below else None)
    method = None if method is None else named_method(method)

    def settings(shots: int | str | None, *, shots_are_free: bool, noisy: bool) -> dict[str, Any]:
        nonlocal method
        method = method_in_folder(method, options.get("run_dir")) or suited_method(question)
        return {**question.settings(), "method": method, **own}

    def default_shots(free: bool) -> int:
        assert method is not None
        return method.default_shots(question.num_qubits, shots_are_free=free)

    with open_executor(
        question.prepared, options, default_shots, settings, dry_run=dry_run
    ) as executor:
        assert method is not None
        if len(executor.mitigation.folds) > 1 and not question.prepared:
            raise InputError(
                "Zero-noise extrapolation has to run circuits, and counts that were already taken "
                "run none. Leave `mitigation` out."
            )
        # Noise leaks into the padding, which is then part of the states.
        sizes = (state.size for state in question.states.values())
        goal = Goal(
            question.quantity,
            question.num_qubits,
            size=2**question.num_qubits if executor.noisy else max(sizes),
            shots=UNLIMITED_SHOTS if executor.budget is None else executor.budget,
            nodes=nodes,
            confidence=confidence,
            rng=np.random.default_rng(executor.seed),
            report=lambda snapshot: None,
            known=question.known,
            counted=question.counted,
            conditions=executor.conditions,
            progress=bool(options.get("progress")),
            format_version=executor.format_version,
        )
        yield method, goal, executor


def _one_thread() -> AbstractContextManager[Any]:
    # The matrices are small, so BLAS threads only wait for each other.
    return threadpool_limits(1, "blas")


def _with_accounts(estimate: Estimate, question: Question, executor: Executor) -> Estimate:
    """Add what a method leaves out: the accounts, and what follows from the states as given."""
    sigma, base, free_energy = question.known.get("sigma"), question.quantity.base, None
    if sigma and isinstance(sigma.given, Thermal) and question.name == "relative_entropy":
        assert base is not None
        # At infinite temperature the excess free energy is infinite or undefined.
        if sigma.given.beta > 0:
            per_unit = math.log(base) / sigma.given.beta
            free_energy = estimate.value * per_unit
            estimate = replace(estimate, free_energy_stderr=estimate.stderr * per_unit)
    repairs = (
        as_caution(warning, "input-repaired")
        for state in question.states.values()
        for warning in state.warnings
    )
    return replace(
        estimate,
        shots=executor.shots,
        jobs=executor.jobs,
        backend=executor.name if question.prepared else "",
        analysed_shots=sum(p.shots for state in question.counted.values() for p in state.parts),
        free_energy=free_energy,
        notes=(*question.notes, *estimate.notes),
        warnings=(
            *repairs,
            *(as_caution(each, "backend") for each in executor.warnings),
            *estimate.warnings,
        ),
    )


def _check_option_names(question: Question, options: Mapping[str, Any]) -> None:
    """Refuse an unknown keyword, and say where it belongs if it has a place elsewhere."""
    elsewhere = {
        "alpha": "petz_renyi(rho, sigma, alpha)",
        "t": "ft_divergence(rho, sigma, t)",
        "part": "mutual_information(rho, part)",
        "observable": "coherence(rho, observable)",
        "sigma_backend": "`backend`, since there is only one state",
        "qubits": "qre.State(circuit, qubits=...) or qre.Counts(data, qubits=...) as the state",
        "order": "qre.State(matrix, order=...) as the state",
        "measure": "method=qre.Pilot(measure=...)",
        "optimizer": "method=qre.Variational(optimizer=...)",
    }
    for method in METHODS.values():
        for field in fields(method):
            elsewhere.setdefault(field.name, f"method=qre.{method.__name__}({field.name}=...)")
    known = Options if "sigma" in question.states else OneStateOptions
    if question.below is not None:
        elsewhere |= dict.fromkeys(PRECISIONS, "relative_entropy, since a verdict ends this run")
    check_names(options, (CommonOptions if question.below else known).__optional_keys__, elsewhere)


@contextmanager
def _reporter(options: Mapping[str, Any]) -> Iterator[_Report]:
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
            spent = f" after {snapshot.shots:.1e} shots" if snapshot.shots else ""
            bar.set_postfix_str(f"{snapshot.value:.4f}{spent}", refresh=False)
            bar.update()
        if callback is not None:
            callback(snapshot)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
