"""Checks a watch, and fills in what it leaves out."""

from dataclasses import dataclass, field
from typing import Any

from lcdcore.errors import RequestError
from lcdcore.graph.names import node_name
from lcdcore.search.method import DEFAULT_MAX_SIZE
from lcdcore.trackers import DEFAULT_TRACKER, Plan
from stream_app.errors import BadMessage
from stream_app.wire.messages import MAX_COMMUNITY_SIZE, MAX_SEEDS, Watch

MAX_ID_BYTES = 4096


@dataclass(frozen=True)
class WatchDefaults:
    """The command line's choices. `options` go only to watches that name no other algorithm or tracker."""

    algorithm: str | None = None
    tracker: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    max_size: int = DEFAULT_MAX_SIZE


def resolve(watch: Watch, defaults: WatchDefaults | None = None) -> Watch:
    """Return the watch with every field set and its seeds as strings, or raise `BadMessage`."""
    defaults = defaults or WatchDefaults()
    inherits = watch.algorithm in (None, defaults.algorithm) and watch.tracker in (
        None,
        defaults.tracker or DEFAULT_TRACKER,
    )
    options = dict(sorted(((defaults.options if inherits else {}) | watch.options).items()))
    try:
        plan = Plan.of(
            watch.seeds,
            defaults.algorithm if watch.algorithm is None else watch.algorithm,
            defaults.tracker if watch.tracker is None else watch.tracker,
            options,
            defaults.max_size if watch.max_size is None else watch.max_size,
        )
        name = "+".join(map(node_name, watch.seeds)) if watch.id is None else watch.id
        if not 0 < len(name.encode()) <= MAX_ID_BYTES:
            raise RequestError(f"a watch's id has 1 to {MAX_ID_BYTES} bytes, not {len(name.encode())}")
        if len(plan.seeds) > MAX_SEEDS or plan.method.max_size > MAX_COMMUNITY_SIZE:
            raise RequestError(f"a watch has at most {MAX_SEEDS} seeds and a max_size of {MAX_COMMUNITY_SIZE}")
    except (RequestError, UnicodeEncodeError) as error:
        raise BadMessage("bad_watch", str(error)) from None
    return Watch(
        id=name,
        seeds=list(plan.seeds),
        algorithm=plan.method.algorithm,
        tracker=plan.tracker_name,
        options=options,
        max_size=plan.method.max_size,
    )


def plan_of(watch: Watch) -> Plan:
    """Return the plan of a watch that `resolve` has passed."""
    return Plan.of(watch.seeds, watch.algorithm, watch.tracker, watch.options, watch.max_size or DEFAULT_MAX_SIZE)
