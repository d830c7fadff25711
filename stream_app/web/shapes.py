"""The API's answers. The OpenAPI document is generated from these types."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from stream_app.wire.messages import ChangeEvent, ChangeType, CommunityState


class WatchSummary(Struct, kw_only=True):
    """A watch with its defaults filled in, and how it stands."""

    id: str
    seeds: list[str]
    algorithm: str
    tracker: str
    options: dict[str, Any]
    max_size: int
    pending: Annotated[bool, Meta(description="True until a worker has published a state for these seeds.")]
    seq: Annotated[int, Meta(description="Of the latest change event; 0 before the first.")]
    window_end: Annotated[int | None, Meta(description="The end of the window in which this state was reached.")]
    size: Annotated[int, Meta(description="Of the community that holds a seed; 0 if there is none.")]
    last_change: Annotated[ChangeType | None, Meta(description="Null if this worker holds no event of the watch.")]
    last_alert: Annotated[ChangeType | None, Meta(description="Null if this worker holds no alert of the watch.")]


class WatchDetail(WatchSummary, kw_only=True):
    """A watch and its present communities."""

    communities: list[CommunityState]


class WatchPage(Struct):
    """Watches in order of id. `total` counts all that match the search."""

    total: int
    offset: int
    watches: list[WatchSummary]


class RecentEvents(Struct):
    """A watch's latest change events, oldest first."""

    events: list[ChangeEvent]


class LatestAlerts(Struct):
    """Change events that are alerts: the newest window first, and within a window the strongest evidence first."""

    alerts: list[ChangeEvent]


class DrawnNode(Struct):
    """`role` is what the community's latest change did to the node. A seed in no community is `alone`."""

    name: str
    seed: bool
    role: Literal["member", "joined", "left", "alone"]


class Drawing(Struct):
    """A community's members and latest leavers, with the edges of positive weight among them."""

    community: int | None
    nodes: list[DrawnNode]
    edges: Annotated[list[tuple[int, int]], Meta(description="Pairs of positions in `nodes`.")]
    truncated: Annotated[bool, Meta(description="Whether nodes or edges were left out, to bound the answer.")]


class Detected(Struct, kw_only=True):
    """The community around some seeds in this worker's graph as it stands."""

    seeds: list[str]
    absent: Annotated[list[str], Meta(description="The seeds that are not in the graph.")]
    members: list[str]
    size: int
    algorithm: str
    truncated: bool


class FoundLevel(Struct, kw_only=True):
    """One of the nested communities. Its `size`, as the option of that name, asks for it."""

    members: list[str]
    size: int
    conductance: float
    truncated: bool


class Levels(Struct, kw_only=True):
    """The nested communities around some seeds in this worker's graph as it stands, smallest first."""

    seeds: list[str]
    absent: Annotated[list[str], Meta(description="The seeds that are not in the graph.")]
    levels: list[FoundLevel]


class Status(Struct, kw_only=True):
    """How this worker stands."""

    ready: bool
    reason: Annotated[str | None, Meta(description="Why it is not ready.")]
    warnings: Annotated[list[str], Meta(description="Signs that the input is misread.")]
    events: Annotated[int, Meta(description="Edge events applied since it started.")]
    lag_records: int
    lag_seconds: float
    nodes: int
    edges: int
    window_end: Annotated[int | None, Meta(description="The end of the last window closed.")]


class Problem(Struct):
    """Why a request was refused."""

    error: str
