"""A few of the schedules of faults that `python -m benchmarks.faults` runs by the thousand."""

import pytest

from tests.execution.ibm.schedules import Schedule


@pytest.mark.parametrize("seed", range(6))
def test_random_faults_and_kills_lose_no_shot_and_buy_none_twice(server, tmp_path, seed):
    schedule = Schedule(server, seed)
    schedule.run(tmp_path / "run")
    assert schedule.seen.total() > 1
