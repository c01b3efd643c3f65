"""What IBM's service does, as far as its client can see, with a record of every job."""

import base64
import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

from tests.execution.loopback import devices

TOKEN = "made-up-token-5f1c9e07b3"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
QUEUED, DONE = {"status": "Queued"}, {"status": "Completed"}


def failed(code, reason, status="Failed"):
    return {"status": status, "reason_code": code, "reason": reason}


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


@dataclass
class Job:
    id: str
    request: dict
    program: Any
    accepted_at: float
    fate: dict
    state: dict = field(default_factory=QUEUED.copy)
    hidden_for: int = 0
    polled: bool = False

    @property
    def executions(self):
        return self.program.shots * sum(item.size() for item in self.program.items)

    def described(self):
        shown = {key: self.request.get(key) for key in ("backend", "tags", "session_id")}
        return {"id": self.id, "program": {"id": "executor"}, "state": self.state, **shown}


class Service:
    """One account. A job stays queued until it has been asked after twice.

    Attributes:
        fates: How the next jobs end, if not well.
        listing_lag: How many listings leave out a new job.
        breaches: Each limit that a submission broke.
    """

    def __init__(self):
        self.clock, self.token, self.plan = Clock(), TOKEN, "open"
        self.queues = {"ibm_manila": 3, "ibm_peekskill": 7}
        self.limits = {"executions": 10**7, "payload": 50e6, "instructions": 26.8e6}
        self.seconds_left, self.listing_lag = 600, 0
        self.jobs, self.sessions, self.calibrations = {}, {}, {}
        self.fates, self.breaches = [], []

    @property
    def bearer(self):
        claims = {"iat": 0, "exp": 2**33, "key": len(self.token)}
        parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims, ""))
        return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts)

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
            },
            "GET /backends": lambda: {"devices": [*map(self._device, self.queues)]},
            "GET /backends/*/configuration": devices.configuration,
            "GET /backends/*/properties": lambda n: (
                self.calibrations.get(n) or devices.properties(n)
            ),
            "GET /backends/*/status": lambda name: {"state": True, "status": "active"},
            "POST /jobs": lambda: self._accept(body),
            "GET /jobs": lambda: self._list(query),
            "GET /jobs/*": self._poll,
            "GET /jobs/*/results": self._results,
            "POST /jobs/*/cancel": self._cancel,
            "POST /sessions": lambda: self._open(json.loads(body)),
            "GET /sessions/*": lambda id: self.sessions[id],
            "PATCH /sessions/*": lambda id: self.sessions[id].update(json.loads(body)),
        }

    def _device(self, name):
        size, queue = devices.configuration(name)["n_qubits"], self.queues[name]
        return {"name": name, "status": {"name": "online"}, "qubits": size, "queue_length": queue}

    def _accept(self, body):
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
        job.fate, job.hidden_for = self.fates.pop(0) if self.fates else DONE, self.listing_lag
        self.jobs[job.id] = job
        return job.described()

    def _breach(self, status, what):
        self.breaches.append(what)
        raise Refusal(status, what)

    def _list(self, query):
        found = []
        for job in reversed(self.jobs.values()):
            if set(query.get("tags", ())) <= set(job.request.get("tags", ())):
                job.hidden_for -= 1
                found += [job.described()] * (job.hidden_for < 0)
        return {"jobs": found, "count": len(found)}

    def _poll(self, id):
        if id not in self.jobs:
            raise Refusal(404, "Job not found")
        job = self.jobs[id]
        if job.polled and job.state == QUEUED:
            job.state = job.fate
        job.polled = True
        return job.described()

    def _cancel(self, id):
        if self.jobs[id].state != QUEUED:
            raise Refusal(409, "The job has ended")
        self.jobs[id].state = {"status": "Cancelled"}

    def _results(self, id):
        job = self.jobs[id]
        if job.state != DONE:
            return ""
        # Seeded by what was asked, so that two runs which submit the same get the same.
        rng = np.random.default_rng([job.executions, len(job.program.items)])
        echo = job.request["params"]["quantum_program"]["passthrough_data"]
        return devices.run(job.program, echo, rng)

    def _open(self, request):
        if request["mode"] == "dedicated" and self.plan == "open":
            raise Refusal(400, "You are not authorized to run a session when using the open plan")
        id = f"session{len(self.sessions)}"
        state = {"state": "open", "accepting_jobs": True, "backend_name": request["backend"]}
        self.sessions[id] = request | state | {"id": id}
        return self.sessions[id]
