"""Runs on the loopback service under random faults and kills: `python -m benchmarks.faults`.

Give a number of schedules, or a first and a last seed, in place of the default of 1,000.
"""

import logging
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import pytest

from benchmarks.common import report
from tests.execution.ibm.schedules import Schedule
from tests.execution.loopback.server import Server, lead_client_to


def main(seeds: range) -> None:
    """Run each schedule against a service of its own, and count those that break a promise."""
    logging.disable()
    warnings.simplefilter("ignore")
    seen: Counter[str] = Counter()
    broken, start = 0, time.process_time()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as home, pytest.MonkeyPatch.context() as patch:
            server = Server()
            strays = lead_client_to(server.port, Path(home), patch, server.clock)
            schedule = Schedule(server, seed)
            try:
                schedule.run(Path(home, "run"))
                assert not strays and not server.breaches, (strays, server.breaches)
            except Exception:
                broken += 1
                print(f"Seed {seed}: {traceback.format_exc(limit=-2)}", flush=True)
            server.stop()
            seen += schedule.seen
    for kind, count in seen.most_common():
        print(f"{kind:<30} {count:>6,}")
    print(f"{time.process_time() - start:,.0f} s of CPU time")
    report(f"Schedules, of {len(seeds):,}, that lose a shot, buy one twice or are stuck", broken, 0)


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1:] or ["1000"])))
