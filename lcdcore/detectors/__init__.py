"""The registry of detectors. A module is imported, and its kernels compiled, only when its detector is used."""

from dataclasses import replace
from importlib import import_module

from lcdcore.errors import RequestError
from lcdcore.options import Settings, settle, unknown
from lcdcore.search.method import DEFAULT_MAX_SIZE, LIMITS, MAX_SIZE, START, Detector, Method

DEFAULT_ALGORITHM = "auto"

# Each name's module in this package, and the `Detector` in it.
ALGORITHMS = {
    "auto": "auto.auto.AUTO",
    "alg-p": "thesis.alg_p.ALG_P",
    "alg-r": "thesis.alg_r.ALG_R",
    "alg-m": "thesis.alg_m.ALG_M",
    "alg-sp": "thesis.signed.ALG_SP",
    "alg-sr": "thesis.signed.ALG_SR",
    "alg-sm": "thesis.signed.ALG_SM",
    "siwo": "siwo.siwo.SIWO",
    "tce": "expansion.tce.TCE",
    "lte": "expansion.lte.LTE",
    "local-t": "expansion.local_t.LOCAL_T",
    "gce-m": "expansion.gce.GCE_M",
    "gce-l": "expansion.gce.GCE_L",
    "two-phase-l": "expansion.two_phase_l.TWO_PHASE_L",
    "lfm": "expansion.lfm.LFM",
    "pagerank-nibble": "expansion.pagerank_nibble.PAGERANK_NIBBLE",
    "clique": "expansion.clique.CLIQUE",
    "fpa": "peeling.dmcs.FPA",
    "nca": "peeling.dmcs.NCA",
    "k-core": "peeling.k_core.K_CORE",
    "k-truss": "peeling.k_truss.K_TRUSS",
}


def detector(algorithm: str) -> Detector:
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    module, name = ALGORITHMS[algorithm].rsplit(".", 1)
    found: Detector = getattr(import_module(f"{__name__}.{module}"), name)
    return found


def method_of(algorithm: str, options: Settings | None = None, max_size: int = DEFAULT_MAX_SIZE) -> Method:
    """Check a detector's name, options and size limit."""
    chosen = detector(algorithm)
    given = dict(options or {})
    if not chosen.expands and START.check(given.pop("start", None)) != "seed":
        raise RequestError(f"{algorithm} does not grow a community, so it cannot start from a clique")
    max_size = MAX_SIZE.check(max_size)
    own = [replace(one, high=max_size) if (algorithm, one.name) == ("auto", "size") else one for one in chosen.options]
    settings = settle((*LIMITS, *([START] if chosen.expands else []), *own), given, algorithm)
    start = detector("clique") if settings.get("start") == "clique" else None
    return Method(algorithm, chosen, settings, max_size, start)
