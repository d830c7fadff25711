"""One watch inside the engine, and the messages that its refreshes become."""

from dataclasses import dataclass, field
from typing import NamedTuple, cast

from lcdcore.trackers import Plan
from lcdcore.trackers.follower import Change, Refresh, Reported, Track
from stream_app.wire.messages import ChangeEvent, ChangeType, CommunityState, Reason, Watch, WatchState


class Update(NamedTuple):
    """A watch's new state and the events that led to it, if any. They are published together or not at all."""

    state: WatchState
    events: list[ChangeEvent]

    @property
    def watch(self) -> str:
        return self.state.watch


@dataclass(slots=True)
class Tracked:
    id: str
    definition: Watch | None = None
    """None once the watch has ended. It is kept even so, because `seq` goes on if its id is used again."""
    plan: Plan | None = None
    track: Track = field(default_factory=Track)
    seq: int = 0
    window_end: int | None = None
    """Of the latest state."""
    announced: bool = False
    """Whether the latest state holds this definition."""

    @classmethod
    def restored(cls, state: WatchState) -> "Tracked":
        communities = {
            one.community: Reported(frozenset(one.members), one.has_seed, one.truncated, one.scores)
            for one in state.communities
        }
        track = Track(communities, state.memory)
        return cls(state.watch, state.definition, None, track, state.seq, state.window_end, True)

    def accept(self, refresh: Refresh, algorithm: str, start: int, end: int) -> Update | None:
        """Take the outcome of a refresh in the window from `start` to `end`, and return what there is to publish."""
        if refresh.track is self.track and self.announced:
            return None
        self.track, self.window_end, self.announced = refresh.track, end, True
        events = [self._event(change, algorithm, start, end) for change in refresh.changes]
        sorted_members = {event.community: event.members for event in events}
        communities = [
            CommunityState(
                community=number,
                has_seed=one.has_seed,
                members=sorted_members.get(number) or sorted(one.members),
                truncated=one.truncated,
                scores=one.scores,
            )
            for number, one in self.track.communities.items()
        ]
        state = WatchState(
            watch=self.id,
            seq=self.seq,
            window_end=end,
            definition=self.definition,
            communities=communities,
            memory=dict(self.track.memory),
        )
        return Update(state, events)

    def _event(self, change: Change, algorithm: str, start: int, end: int) -> ChangeEvent:
        self.seq += 1
        return ChangeEvent(
            id=f"{self.id}:{self.seq}",
            watch=self.id,
            seq=self.seq,
            type=cast(ChangeType, change.kind),
            community=change.community,
            has_seed=change.now.has_seed,
            window_start=start,
            window_end=end,
            joined=change.joined,
            left=change.left,
            members=sorted(change.now.members),
            size=len(change.now.members),
            algorithm=algorithm,
            truncated=change.now.truncated,
            scores=change.now.scores,
            why=[
                Reason(why.node, "joined" if why.joined else "left", why.ties_before, why.ties_now)
                for why in change.why
            ],
        )
