"""Scores the change events of a stream against known communities and planted changes.

It sees what a consumer would: the events alone, folded into each watch's communities.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from lcdcore.graph.events import EventBatch
from lcdcore.scores import best_f1
from stream_app.engine.engine import Engine
from stream_app.engine.feeding import replay
from stream_app.engine.watches import WatchDefaults, resolve
from stream_app.errors import LcdstreamError
from stream_app.evaluation.alerts import AlertScore, Passage, score_alerts
from stream_app.evaluation.generated import Change, Truth
from stream_app.wire.messages import ChangeEvent, Watch

SCORED_TYPES = ("merged", "split", "dissolved", "moved")
_WITHIN_WINDOWS, _WITHIN_TTLS = 2, 1.25  # Under a TTL, a change is complete only once the old edges have expired.

_TYPE_OF_PLANTED = {"merged": "merged", "split": "split", "died": "dissolved"}


class WindowScore(Struct, kw_only=True):
    """A window, and any after it in which nothing happened: `windows` in all."""

    window_end: int
    windows: int = 1
    scored: int
    """The watches whose seed has an edge and a true community. `f1` and `size` are their means."""
    f1: float | None
    size: float | None
    events: int
    members_changed: int


class TypeScore(Struct, kw_only=True):
    planted: int
    reported: int
    matched: int
    precision: float | None
    recall: float | None
    delay: float | None
    """The mean, in windows."""


class StreamScore(Struct, kw_only=True):
    """Means are over watch-windows. The two rates leave out the first window, in which every community forms."""

    watches: int
    scored: int
    f1: float | None
    size: float | None
    event_rate: float | None
    members_changed: float | None
    event_types: dict[str, int]
    changes: dict[str, TypeScore]
    """The alerts by type, and for `all` four together. Empty unless changes were planted."""
    alerts: AlertScore
    windows: list[WindowScore]


class Known(NamedTuple):
    """The truth. Each of `truths` holds from its `window_end` on, and the first from the start."""

    truths: Iterable[Truth]
    planted: Sequence[Change] | None = None

    @classmethod
    def fixed(cls, communities: Iterable[Iterable[str]]) -> "Known":
        return cls([Truth(window=0, window_end=0, communities=dict(enumerate(map(list, communities))))])


class _Close(NamedTuple):
    end: int
    events: list[ChangeEvent]
    present: frozenset[str]
    """The seeds that have an edge."""


def score_stream(
    engine: Engine,
    batches: Iterable[EventBatch],
    seeds: Collection[str],
    known: Known,
    defaults: WatchDefaults | None = None,
    within: int | None = None,
) -> StreamScore:
    """Watch each seed in a new engine. An alert matches a true change if it comes at most `within` windows later."""
    for seed in seeds:
        engine.watch(resolve(Watch(seeds=[seed]), defaults))
    window, ttl = engine.settings.window, engine.settings.edge_ttl
    late = max(_WITHIN_WINDOWS * window, int(_WITHIN_TTLS * (ttl or 0))) if within is None else within * window
    within = _WITHIN_WINDOWS if within is None else within
    scorer = _Scorer(set(seeds), known.truths, window)
    for close in _closes(engine, batches, list(seeds)):
        scorer.take(close)
    changes = {} if known.planted is None else scorer.match(known.planted, within)
    span = (scorer.rows[0].window_end, scorer.rows[-1].window_end) if scorer.rows else (0, 0)
    alerts = score_alerts(scorer.events, scorer.passages, len(scorer.seeds), span, window, ttl, late)
    return _summary(scorer, changes, alerts)


def _closes(engine: Engine, batches: Iterable[EventBatch], seeds: list[str]) -> Iterator[_Close]:
    latest = None
    for closed in replay(engine, batches):
        for name, error in closed.failures.items():
            raise LcdstreamError(f"the watch {name} failed, so there is no fair score: {error!r}")
        if latest is not None and latest.end == closed.window_end:
            latest.events.extend(closed.events)
            continue
        if latest is not None:
            yield latest
        numbers = engine.graph.numbers_of(seeds).tolist()
        present = frozenset(seed for seed, number in zip(seeds, numbers, strict=True) if number >= 0)
        latest = _Close(closed.window_end, closed.events, present)
    if latest is not None:
        yield latest


class _Scorer:
    def __init__(self, seeds: set[str], truths: Iterable[Truth], window: int) -> None:
        self.seeds = sorted(seeds)
        self.rows: list[WindowScore] = []
        self.types: Counter[str] = Counter()
        self.events: list[ChangeEvent] = []
        """Without their members and reasons."""
        self.passages: list[tuple[int, Passage]] = []
        self._window = window
        self._truths = iter(truths)
        self._next_truth = next(self._truths, None)
        self._true: dict[str, list[frozenset[str]]] = {}
        self._homeless: dict[int, set[str]] = {}
        """By the end of a window: the seeds that had no true community before it."""
        self._held: dict[str, dict[int, frozenset[str]]] = {seed: {} for seed in seeds}
        self._present: frozenset[str] = frozenset()

    def take(self, close: _Close) -> None:
        while self._next_truth is not None and (self._next_truth.window_end <= close.end or not self._homeless):
            end = self._learn(self._next_truth)
            if self.rows and self.rows[-1].window_end < end < close.end:
                self._add_row(end, [])
        for event in close.events:
            self._held[event.watch][event.community] = frozenset(event.members)
            if not event.members:
                del self._held[event.watch][event.community]
            self.types[event.type] += 1
            self.events.append(replace(event, members=[], why=[]))
        self._present = close.present
        self._add_row(close.end, close.events)

    def match(self, planted: Iterable[Change], within: int) -> dict[str, TypeScore]:
        """Pair each planted change of each seed with the first alert of its type that is in time and not yet taken."""
        free: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        alerts = [event for event in self.events if event.alert]
        for event in alerts:
            free[event.watch, event.type].append(event.window_end)
        reported: Counter[str] = Counter(event.type for event in alerts)
        delays: dict[str, list[int | None]] = {kind: [] for kind in SCORED_TYPES}
        for change in sorted(planted, key=lambda change: change.window_end):
            kind, start = _TYPE_OF_PLANTED.get(change.kind, "moved"), change.window_end
            for seed in (self._held.keys() & change.nodes) - self._homeless.get(start, set()):
                ends = free.get((seed, kind), [])
                end = next((end for end in ends if start <= end <= start + within * self._window), None)
                delays[kind].append(None if end is None else (ends.pop(ends.index(end)) - start) // self._window)
        scores = {kind: _type_score(delays[kind], reported[kind]) for kind in SCORED_TYPES}
        every = [delay for kind in SCORED_TYPES for delay in delays[kind]]
        return scores | {"all": _type_score(every, sum(reported[kind] for kind in SCORED_TYPES))}

    def _learn(self, truth: Truth) -> int:
        self._homeless[truth.window_end] = self._held.keys() - self._true.keys()
        former, self._true = self._true, {}
        for members in map(frozenset, truth.communities.values()):
            for seed in members & self._held.keys():
                self._true.setdefault(seed, []).append(members)
        for seed in self.seeds if len(self._homeless) > 1 else ():
            before, after = (frozenset([seed]).union(*groups.get(seed, ())) for groups in (former, self._true))
            self.passages += [(truth.window_end, Passage(seed, node, node in after)) for node in before ^ after]
        self._next_truth = next(self._truths, None)
        return truth.window_end

    def _add_row(self, end: int, events: list[ChangeEvent]) -> None:
        found = {seed: _around(seed, self._held[seed]) for seed in self._present if seed in self._true}
        row = WindowScore(
            window_end=end,
            scored=len(found),
            f1=_mean([best_f1(members, self._true[seed]) for seed, members in found.items()]),
            size=_mean([len(members) for members in found.values()]),
            events=len(events),
            members_changed=sum(len(event.joined) + len(event.left) for event in events),
        )
        if self.rows:
            self.rows[-1].windows = (end - self.rows[-1].window_end) // self._window
        self.rows.append(row)


def _around(seed: str, communities: Mapping[int, frozenset[str]]) -> frozenset[str]:
    """The oldest community that holds the seed, or else the seed alone."""
    return next((members for _, members in sorted(communities.items()) if seed in members), frozenset([seed]))


def _summary(scorer: _Scorer, changes: dict[str, TypeScore], alerts: AlertScore) -> StreamScore:
    rows = scorer.rows
    scored = sum(row.scored * row.windows for row in rows)
    # The rates count the windows in which a watch could have changed: all but the first.
    chances = len(scorer.seeds) * (sum(row.windows for row in rows) - 1) if rows else 0
    return StreamScore(
        watches=len(scorer.seeds),
        scored=scored,
        f1=_ratio(sum((row.f1 or 0) * row.scored * row.windows for row in rows), scored),
        size=_ratio(sum((row.size or 0) * row.scored * row.windows for row in rows), scored),
        event_rate=_ratio(sum(row.events for row in rows[1:]), chances),
        members_changed=_ratio(sum(row.members_changed for row in rows[1:]), chances),
        event_types=dict(sorted(scorer.types.items())),
        changes=changes,
        alerts=alerts,
        windows=rows,
    )


def _type_score(delays: list[int | None], reported: int) -> TypeScore:
    met = [delay for delay in delays if delay is not None]
    return TypeScore(
        planted=len(delays),
        reported=reported,
        matched=len(met),
        precision=_ratio(len(met), reported),
        recall=_ratio(len(met), len(delays)),
        delay=_mean(met),
    )


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None


def _ratio(part: float, whole: int) -> float | None:
    return part / whole if whole else None
