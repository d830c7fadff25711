"""What a watch takes from the command line's choices."""

import pytest

from stream_app.engine.watches import WatchDefaults, resolve
from stream_app.wire.messages import Watch


@pytest.mark.parametrize(("tracker", "algorithm"), [(None, "auto"), ("fresh", "auto"), ("incl", "two-phase-l")])
def test_naming_the_default_algorithm_changes_nothing(tracker, algorithm):
    defaults = WatchDefaults(tracker=tracker, options={"work_budget": 5000})
    named = resolve(Watch(seeds=["a"], algorithm=algorithm), defaults)
    assert named == resolve(Watch(seeds=["a"]), defaults)
    assert named.options == {"work_budget": 5000}


@pytest.mark.parametrize(("asked", "cap", "given"), [(10**10, 10**8, 10**8), (500, 10**8, 500), (None, 1000, 1000)])
def test_a_work_budget_is_capped(asked, cap, given):
    watch = Watch(seeds=["a"], options={"work_budget": asked})
    assert resolve(watch, WatchDefaults(max_work_budget=cap)).options == {"work_budget": given}
