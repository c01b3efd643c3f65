"""One run under random faults and kills, resumed as its messages advise, and then audited."""

import itertools
import os
import re
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from qiskit.transpiler import generate_preset_pass_manager
from requests.adapters import HTTPAdapter

import qre_qiskit as qre
from qre_qiskit.execution.transpile import device
from qre_qiskit.execution.transpile.calibration import as_data
from tests.execution.ibm.chains import chain_circuit
from tests.execution.loopback.service import CANCELLED, DONE, TIMED_OUT, TOKEN, Service, failed
from tests.execution.runs import RHO, SIGMA

DEVICE, BUDGET = "ibm_manila", 6000
_PILOT = qre.Pilot(resamples=0)
_LOOP = qre.Variational(iterations=1, warm_start=True)
# Each is a function, its options, and those of the Sampler. A short time limit gives several jobs
# in a round.
RUNS = [
    (partial(qre.relative_entropy, RHO, SIGMA), {"method": _PILOT}, {}),
    (partial(qre.relative_entropy, RHO, SIGMA), {"method": _PILOT}, {"max_execution_time": 3}),
    (partial(qre.relative_entropy, RHO, qre.Known(SIGMA)), {"method": _PILOT}, {}),
    (partial(qre.entropy, RHO), {"method": _PILOT}, {"max_execution_time": 3}),
    (partial(qre.relative_entropy, RHO, SIGMA), {"method": _LOOP, "nodes": 2}, {}),
    (partial(qre.entropy, chain_circuit(2)), {"method": qre.Windows(1)}, {"max_execution_time": 3}),
]
_OF_A_REQUEST = [429, 500, 502, 503, "drop", "empty", "truncate"]
_FATES = [failed(9999, "Internal error"), failed(6050, "internal"), CANCELLED, TIMED_OUT]
_EVENTS = ["outage", "revoke", "break", "worsen", "retire", "delete", "expire", "finish"]
_UNBROKEN, _OUTCOMES, _PASS_MANAGERS = {}, {}, {}


class Killed(BaseException):
    """Stands for kill -9: from then on, the run can neither write nor reach the service."""


class Schedule:
    """The faults that one seed brings, and the user who sees them.

    Attributes:
        seen: How often each kind of fault struck, and how the run ended.
    """

    def __init__(self, server, seed):
        self.server, self.rng, self.seen = server, np.random.default_rng(seed), Counter()
        self._kind = seed % len(RUNS)
        estimate, options, sampler = RUNS[self._kind]
        self.estimate = partial(estimate, **options, shots=BUDGET, seed=1)
        private = {"environment": {"private": bool(self.rng.random() < 0.2)}}
        mode = str(self.rng.choice(["job", "batch"]))
        self.backend = qre.IBM(DEVICE, mode=mode, options=sampler | private)
        server.listing_lag = self.rng.choice([0, 5, 25])
        self._left, self._dead = int(self.rng.integers(2, 8)), False
        # The number of the process that sent each job, and the lost jobs that may be repeated.
        self._sender, self._agreed = {}, set()

    def run(self, folder):
        """Run to the end, and assert that the account was charged rightly."""
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(device, "generate_preset_pass_manager", _shared_pass_manager)
            patch.setattr(os, "fsync", lambda file: None)
            patch.setattr(HTTPAdapter, "send", lambda *a, **_: self.server.send(*a))
            patch.setattr(self.server, "outcome", self._outcome)
            if self._kind not in _UNBROKEN:
                found = self.estimate(backend=self.backend, run_dir=folder.with_name("unbroken"))
                _UNBROKEN[self._kind] = found.value
                self.server.jobs.clear()
                self.server.clock.sleep(61)
            patch.setattr(HTTPAdapter, "send", self._mortal(HTTPAdapter.send, self._misfortune))
            patch.setattr(Path, "replace", self._mortal(Path.replace, lambda *_: None))
            estimate = self._see_through(folder)
        self.server.heal()
        # Whatever was left in the queue runs, and is charged.
        self.server.finish()
        self._audit(estimate)
        self.seen["finished" if estimate else "ended on a retired device"] += 1

    def _outcome(self, job):
        """Simulate each job once for all schedules, and know it by what it runs."""
        angles = [np.round(item.circuit_arguments, 9).tolist() for item in job.program.items]
        if (key := repr((self._kind, job.slot, job.executions, angles))) not in _OUTCOMES:
            _OUTCOMES[key] = Service.outcome(self.server, job)
        return _OUTCOMES[key]

    def _mortal(self, act, mishap):
        """Let the process be killed just before or just after a request or a write."""

        def step(*arguments, **options):
            strikes = (
                self._left > 0
                and not self._dead
                and self.rng.random() < (0.05 if self.server.jobs else 0.01)
            )
            kill = self.rng.choice(["before", "after", "", "", ""]) if strikes else ""
            if kill:
                self._left, self.seen["kill"] = self._left - 1, self.seen["kill"] + 1
            if self._dead or kill == "before":
                self._dead = True
                raise Killed
            if not kill:
                mishap(strikes, *arguments)
            self._dead = kill == "after"
            done = act(*arguments, **options)
            if self._dead:
                raise Killed
            return done

        return step

    def _misfortune(self, strikes, adapter, request):
        server, pick = self.server, lambda some: some[self.rng.integers(len(some))]
        # Submissions and downloads are few, and are where money is lost.
        submits = request.method == "POST" and request.url.endswith("/jobs")
        matters = submits or request.url.endswith("/results")
        if not (strikes or (matters and self._left > 0 and self.rng.random() < 0.5)):
            return
        self._left -= 1
        if submits and self.rng.random() < 0.5:
            server.fates, kind = [pick(_FATES)], "failed job"
        elif "/experimental" not in request.url:
            server.inject("*", "drop")
            kind = "spoilt request"
        elif self.rng.random() < 0.4:
            fault = pick(_OF_A_REQUEST)
            server.inject("*", fault, after=fault != 429 and self.rng.random() < 0.5)
            kind = "spoilt request"
        elif (kind := pick(_EVENTS)) == "outage":
            server.inject("*", "drop", times=1000, skip=int(self.rng.integers(2)))
        elif kind == "revoke":
            server.token = "another"
        elif kind in ("break", "worsen"):
            server.recalibrate(DEVICE, {"cx": 1 if kind == "break" else 0.1})
        elif kind == "retire":
            server.queues.pop(DEVICE, None)
        elif kind == "expire":
            for session in server.sessions:
                server.expire(session)
        elif kind == "finish":
            server.finish()
        elif known := [job for job in server.jobs.values() if job.polled and job.state == DONE]:
            pick(known).deleted = True
        self.seen[kind] += 1

    def _see_through(self, folder):
        server, repeat = self.server, False
        for process in range(25):
            self._dead, stop = False, None
            try:
                if (folder / "run.json").exists():
                    return qre.resume(folder, backend=self.backend, repeat_lost=repeat)
                return self.estimate(backend=self.backend, run_dir=folder)
            except Killed:
                pass
            except qre.RunStopped as error:
                stop = str(error)
            except qre.InputError:
                # It could not begin.
                assert not server.jobs
                server.queues[DEVICE] = 0
                server.recalibrate(DEVICE)
            finally:
                self._sender |= {id: process for id in server.jobs if id not in self._sender}
                if repeat:
                    self._agreed |= {id for id, job in server.jobs.items() if self._is_lost(job)}
            server.heal()
            server.token, repeat = TOKEN, False
            server.clock.sleep(61)
            if stop is None:
                continue
            self.seen["stop"] += 1
            assert (
                re.search("qre resume|Try again later|new API key", stop) and TOKEN not in stop
            ), stop
            if "--repeat-lost" in stop:
                repeat = bool(self.rng.random() < 0.7)
            if "higher max_execution_time" in stop:
                limit = {"max_execution_time": self.backend.options["max_execution_time"] + 1}
                self.backend = replace(self.backend, options=self.backend.options | limit)
            if "as broken" in stop:
                server.recalibrate(DEVICE)
            if DEVICE not in server.queues and server.jobs:
                gives_up = "if this one is retired" in stop and self.rng.random() < 0.5
                # Nobody gives up while the message says that a job could not be fetched.
                if gives_up and "Could not" not in stop:
                    ready = [job for job in server.jobs.values() if job.state == DONE]
                    assert all(job.downloaded or job.deleted for job in ready), stop
                    return None
                if "if this one is retired" not in stop and self.rng.random() < 0.5:
                    continue
            server.queues[DEVICE] = 0
        raise AssertionError(f"The run neither finishes nor says what would help: {stop}")

    @staticmethod
    def _is_lost(job):
        return job.deleted or (job.downloaded and job.request.get("private"))

    def _audit(self, estimate):
        attempts = defaultdict(list)
        for job in self.server.jobs.values():
            attempts[job.slot].append(job)
        for earlier, later in (p for jobs in attempts.values() for p in itertools.pairwise(jobs)):
            code = earlier.state.get("reason_code")
            if earlier.state == DONE:
                assert earlier.id in self._agreed, f"{later.id} bought {earlier.id} again"
                self.seen["lost job repeated"] += 1
            elif code == 6050:
                assert self._sender[later.id] > self._sender[earlier.id], "6050 was retried"
            elif code == 1305:
                assert (later.request.get("cost") or 0) > (earlier.request.get("cost") or 0)
        last = [jobs[-1] for jobs in attempts.values()]
        bought = sum(job.executions for job in last if job.state == DONE)
        assert bought <= BUDGET
        if estimate is not None:
            assert (estimate.shots, estimate.jobs) == (bought, len(self.server.jobs))
            # The service is seeded, and only a job that timed out is sent in another form.
            if all(job.state != TIMED_OUT for job in self.server.jobs.values()):
                assert estimate.value == _UNBROKEN[self._kind]


def _shared_pass_manager(level, *, target, **options):
    """Making one takes a tenth of a schedule."""
    if (key := repr((level, as_data(target), options))) not in _PASS_MANAGERS:
        _PASS_MANAGERS[key] = generate_preset_pass_manager(level, target=target, **options)
    return _PASS_MANAGERS[key]
