"""The registry of detectors. A module is imported, and its kernels compiled, only when its detector is used."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from lcdcore.options import Option, Settings, unknown

if TYPE_CHECKING:
    from lcdcore.adjacency import Adjacency
    from lcdcore.workspace import Workspace

DEFAULT_ALGORITHM = "auto"

# Each name's module in this package, and the `Detector` in it.
ALGORITHMS = {
    "auto": "auto.AUTO",
    "alg-p": "alg_p.ALG_P",
    "alg-r": "alg_r.ALG_R",
    "alg-m": "alg_m.ALG_M",
    "alg-sp": "signed.ALG_SP",
    "alg-sr": "signed.ALG_SR",
    "alg-sm": "signed.ALG_SM",
    "siwo": "siwo.SIWO",
    "tce": "tce.TCE",
    "lte": "lte.LTE",
    "local-t": "local_t.LOCAL_T",
    "gce-m": "gce.GCE_M",
    "gce-l": "gce.GCE_L",
    "two-phase-l": "two_phase_l.TWO_PHASE_L",
    "lfm": "lfm.LFM",
    "pagerank-nibble": "pagerank_nibble.PAGERANK_NIBBLE",
    "clique": "clique.CLIQUE",
    "fpa": "dmcs.FPA",
    "nca": "dmcs.NCA",
    "k-core": "k_core.K_CORE",
    "k-truss": "k_truss.K_TRUSS",
}


class OneKernel:
    """A `run` that is a single kernel, which takes these options last. Many seeds can then go through it at once."""

    def __init__(self, kernel: Callable[..., object], *options: str) -> None:
        self.kernel, self._options = kernel, options

    def arguments(self, settings: Settings) -> tuple[object, ...]:
        return tuple(settings[name] for name in self._options)

    def __call__(self, g: "Adjacency", w: "Workspace", settings: Settings) -> None:
        self.kernel(g, w, *self.arguments(settings))


@dataclass(frozen=True, kw_only=True)
class Detector:
    summary: str
    source: str
    run: Callable[["Adjacency", "Workspace", Settings], None]
    """Turn the workspace's members, which are the start, into the community. The cells' own fields are all 0."""
    options: tuple[Option, ...] = ()
    expands: bool = True
    """Whether it can grow any start: a clique or an earlier community as well as the seeds."""
    weighted: bool = False
    signed: bool = False


def detector(algorithm: str) -> Detector:
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    module, name = ALGORITHMS[algorithm].split(".")
    found: Detector = getattr(import_module(f"{__name__}.{module}"), name)
    return found
