"""What IBM's service does, as far as its client can see, with a record of every job."""

import base64
import json
import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

from tests.execution.loopback import devices

TOKEN = "made-up-token-5f1c9e07b3"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
QUEUED, DONE, CANCELLED = {"status": "Queued"}, {"status": "Completed"}, {"status": "Cancelled"}
_EPOCH = datetime(2027, 1, 1, tzinfo=UTC)


def failed(code, reason, status="Failed"):
    return {"status": status, "reason_code": code, "reason": reason}


TIMED_OUT = failed(1305, "Ran too long", "Cancelled")


class Refusal(Exception):
    """An HTTP status and its message."""


class Clock:
    """Stands in for the `time` module, so that waiting takes none."""

    def __init__(self):
        self.now = 0.0

    def sleep(self, seconds):
        self.now += seconds

    def monotonic(self):
        return self.now

    def time(self):
        return _EPOCH.timestamp() + self.now


@dataclass
class Job:
    id: str
    request: dict
    program: Any
    accepted_at: float
    fate: dict
    state: dict = field(default_factory=QUEUED.copy)
    seconds: float = 0
    polled: bool = False
    ended_at: float | None = None
    downloaded: bool = False
    deleted: bool = False

    @property
    def executions(self):
        return self.program.shots * sum(item.size() for item in self.program.items)

    @property
    def slot(self):
        """Its place in its run, from its tag, without the run's name and the attempt's number."""
        return tuple(int(n) for n in (self.request.get("tags") or [""])[-1].split("-")[2:-1])

    def described(self):
        shown = {key: self.request.get(key) for key in ("backend", "tags", "session_id")}
        return {"id": self.id, "program": {"id": "executor"}, "state": self.state, **shown}


class Service:
    """One account. A job stays queued until it has been asked after twice, and its time has come.

    Attributes:
        clock: Its time, which passes when the client sleeps.
        queue_seconds: How long a job waits.
        flips: From physical qubits and the time at which a job ends, to its readout errors.
        seed: Changes every result.
        queues: The devices on offer, and their queues. One that is taken out has been retired.
        statuses: What a device says of itself, if it is not active.
        usage: What the instance has used, beside `seconds_left`.
        fates: How the next jobs end, if not well.
        listing_lag: The seconds for which the list of jobs leaves out a new one.
        breaches: Each limit that a submission broke.
    """

    def __init__(self):
        self.clock, self.token, self.plan = Clock(), TOKEN, "open"
        self.queues = {"ibm_manila": 3, "ibm_peekskill": 7}
        self.limits = {"executions": 10**7, "payload": 50e6, "instructions": 26.8e6}
        self.seconds_left, self.listing_lag = 600, 0
        self.queue_seconds, self.flips, self.seed = 0, devices.steady_flips, 0
        self.jobs, self.sessions, self.statuses, self.usage = {}, {}, {}, {}
        self._history, self._pauses = [], {}
        self.fates, self.breaches = [], []

    @property
    def bearer(self):
        claims = {"iat": 0, "exp": 2**33, "key": len(self.token)}
        parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims, ""))
        return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts)

    def recalibrate(self, name, errors=(), pause=None):
        """From now on, list a device's first calibration with some errors changed, or a new pause.

        `errors` is by gate, or by gate and qubits. None takes an error off the list.
        """
        self.clock.now += 1
        errors, calibration = dict(errors), devices.properties(name)
        for gate in calibration["gates"]:
            for key in errors.keys() & {gate["gate"], (gate["gate"], *sorted(gate["qubits"]))}:
                error, *rest = sorted(gate["parameters"], key=lambda p: p["name"] != "gate_error")
                gate["parameters"] = [error | {"value": errors[key]}] * (
                    errors[key] is not None
                ) + rest
        self._history.append((self.clock.now, name, calibration))
        self._pauses[name] = pause

    def expire(self, session):
        self.sessions[session] |= {"state": "closed", "accepting_jobs": False}
        for job in self.jobs.values():
            if job.request.get("session_id") == session and job.state == QUEUED:
                job.state = failed(1217, "Session has been closed")

    def answer(self, route, query, body, authorization):
        if route == "POST /identity/token":
            if f"apikey={self.token}" not in body.decode().split("&"):
                raise Refusal(400, "Provided API key could not be found")
            return {"access_token": self.bearer, "expiration": 2**33}
        if authorization != f"Bearer {self.bearer}":
            raise Refusal(401, "Unauthorized")
        for pattern, handler in self._routes(query, body).items():
            if match := re.fullmatch(pattern.replace("*", "([^/]+)"), route):
                return handler(*match.groups())
        raise Refusal(404, f"There is no {route}")

    def _routes(self, query, body):
        instance = {"crn": INSTANCE, "name": "mine", "service_plan_unique_id": "plan", "tags": []}
        return {
            "POST /v3/resources/search": lambda: {"items": [instance | {"doc": {"extensions": 1}}]},
            "GET /plan": lambda: {
                "overview_ui": {"en": {"display_name": self.plan}},
                "metadata": {"pricing": {"type": "free"}},
            },
            "GET /instances/usage": lambda: {
                "usage_limit_seconds": 600,
                "usage_consumed_seconds": 600 - self.seconds_left,
                **self.usage,
            },
            "GET /backends": lambda: {"devices": [*map(self._device, self.queues)]},
            "GET /backends/*/configuration": self._configuration,
            "GET /backends/*/properties": lambda name: self._properties(name, query),
            "GET /backends/*/status": self._status,
            "POST /jobs": lambda: self.accept(body),
            "GET /jobs": lambda: self._list(query),
            "GET /jobs/*": self._poll,
            "GET /jobs/*/results": self._results,
            "GET /jobs/*/metrics": lambda id: {
                "timestamps": {
                    "running": (_EPOCH + timedelta(0, self._job(id).ended_at)).isoformat()
                }
            },
            "POST /jobs/*/cancel": self._cancel,
            "POST /sessions": lambda: self._open(json.loads(body)),
            "GET /sessions/*": lambda id: self.sessions[id],
            "PATCH /sessions/*": lambda id: self.sessions[id].update(json.loads(body)),
        }

    def _device(self, name):
        size, queue = devices.configuration(name)["n_qubits"], self.queues[name]
        status = {"name": "offline" if name in self.statuses else "online"}
        return {"name": name, "status": status, "qubits": size, "queue_length": queue}

    def _status(self, name):
        self._configuration(name)
        return self.statuses.get(name, {"state": True, "status": "active"})

    def _configuration(self, name):
        if name not in self.queues:
            raise Refusal(404, "Backend not found")
        pause = self._pauses.get(name)
        return devices.configuration(name) | ({"default_rep_delay": 1e6 * pause} if pause else {})

    def _properties(self, name, query):
        self._configuration(name)
        asked = [datetime.fromisoformat(time) for time in query.get("updated_before", ())]
        time = (asked[0] - _EPOCH).total_seconds() + 1e-3 if asked else self.clock.now
        listed = [each for since, own, each in self._history if own == name and since <= time]
        return listed[-1] if listed else devices.properties(name)

    def accept(self, body):
        """Take a job, given as the body of its request."""
        request = json.loads(body)
        if sum(job.accepted_at > self.clock.now - 60 for job in self.jobs.values()) >= 5:
            self._breach(429, "more than 5 submissions in a minute")
        if request.get("session_id") and not self.sessions[request["session_id"]]["accepting_jobs"]:
            raise Refusal(409, "Session has been closed")
        program, _ = quantum_program_from_2_0(ParamsModel.model_validate(request["params"]))
        job = Job(f"job{len(self.jobs)}", request, program, self.clock.now, DONE)
        work = sum(item.size() * item.circuit.depth() for item in program.items)
        sizes = {"executions": job.executions, "payload": len(body), "instructions": work}
        for limit, size in sizes.items():
            if size > self.limits[limit]:
                self._breach(400, f"{limit} of {size}")
        if program.shots > devices.configuration(request["backend"])["max_shots"]:
            self._breach(400, f"{program.shots} shots in a row")
        tags = request.get("tags", [])
        if len(tags) > 8 or any(len(tag) > 86 for tag in tags):
            self._breach(400, f"tags {tags}")
        for item in program.items:
            if foreign := devices.foreign_steps(request["backend"], item.circuit):
                self._breach(400, f"unsupported instruction {foreign[0]}")
        asked = request["params"]["options"]["rep_delay"]
        usual = 1e-6 * self._configuration(request["backend"])["default_rep_delay"]
        job.seconds = 2 + job.executions * ((usual if asked is None else asked) + 1e-4)
        job.fate = self.fates.pop(0) if self.fates else DONE
        if job.seconds > min(request.get("cost") or math.inf, 3 * 3600):
            job.fate = TIMED_OUT
        self.jobs[job.id] = job
        return job.described()

    def _breach(self, status, what):
        self.breaches.append(what)
        raise Refusal(status, what)

    def _list(self, query):
        found = [
            job.described()
            for job in reversed(self.jobs.values())
            if set(query.get("tags", ())) <= set(job.request.get("tags", ()))
            and job.accepted_at + self.listing_lag <= self.clock.now
            and not job.deleted
        ]
        return {"jobs": found[: int(query["limit"][0])], "count": len(found)}

    def _job(self, id):
        if id not in self.jobs or self.jobs[id].deleted:
            raise Refusal(404, "Job not found")
        return self.jobs[id]

    def _poll(self, id):
        job = self._job(id)
        if job.polled and job.accepted_at + self.queue_seconds <= self.clock.now:
            self.finish(job)
        job.polled = True
        return job.described()

    def finish(self, *jobs):
        """Let some queued jobs run now, or all of them."""
        for job in jobs or self.jobs.values():
            if job.state == QUEUED:
                job.state, job.ended_at = job.fate, self.clock.now

    def _cancel(self, id):
        if self._job(id).state != QUEUED:
            raise Refusal(409, "The job has ended")
        self.jobs[id].state = CANCELLED

    def _results(self, id):
        job = self._job(id)
        if job.state != DONE:
            return ""
        if job.request.get("private") and job.downloaded:
            raise Refusal(404, "The result has been deleted")
        job.downloaded = True
        return self.outcome(job)

    def outcome(self, job):
        """The body of a result. Two runs that submit the same get the same."""
        rng = np.random.default_rng([self.seed, job.executions, *job.slot])
        echo = job.request["params"]["quantum_program"]["passthrough_data"]
        return devices.run(job.program, echo, rng, lambda qubits: self.flips(qubits, job.ended_at))

    def _open(self, request):
        if request["mode"] == "dedicated" and self.plan == "open":
            raise Refusal(400, "You are not authorized to run a session when using the open plan")
        id = f"session{len(self.sessions)}"
        state = {"state": "open", "accepting_jobs": True, "backend_name": request["backend"]}
        self.sessions[id] = request | state | {"id": id}
        return self.sessions[id]
