"""The detectors that see negative edges. Each runs the kernel of its unsigned form, with those edges counted.

Bakhtar, "Local Community Detection in Social Networks", 2022, section 6.3.
"""

from lcdcore.detectors.thesis.agreement import new_counts
from lcdcore.detectors.thesis.alg_m import GREEDY, add_and_delete
from lcdcore.detectors.thesis.alg_p import grow_and_prune
from lcdcore.detectors.thesis.alg_r import SIZE, sharpen_boundary
from lcdcore.search.method import Detector

ALG_SP = Detector(
    summary="Alg_P for signed graphs: it seeks positive edges inside, negative edges out, and common neighbours.",
    source="Bakhtar 2022, algorithms 8 and 9",
    run=lambda g, w, _: grow_and_prune(g, w, new_counts(signed=True)),
    signed=True,
)

ALG_SR = Detector(
    summary="Alg_R for signed graphs: it seeks a boundary whose positive edges point in and negative edges out.",
    source="Bakhtar 2022, section 6.3.2",
    run=lambda g, w, settings: sharpen_boundary(g, w, new_counts(signed=True), settings["size"] or 0),
    options=(SIZE,),
    signed=True,
)

ALG_SM = Detector(
    summary="Alg_M for signed graphs: it seeks positive edges inside and negative edges out.",
    source="Bakhtar 2022, section 6.3.2",
    run=lambda g, w, settings: add_and_delete(g, w, new_counts(signed=True), settings["greedy"]),
    options=(GREEDY,),
    signed=True,
)
