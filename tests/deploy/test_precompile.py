"""Kernels that are compiled ahead are the ones that a worker needs, and are found in a read-only folder."""

import os
import shutil
import subprocess
import sys

import pytest

from harness.commands import flags
from harness.datasets import ROOT
from harness.worker.process import WorkerProcess
from harness.worker.rig import BRISK, Rig
from harness.worker.story import FLAGS
from lcdcore.detectors import DEFAULT_ALGORITHM
from lcdcore.trackers import DEFAULT_TRACKER
from tests.deploy import files

SMALL_KERNEL = """
from lcdcore.graph.names import pack_strings, stable_hashes
import logging
logging.basicConfig(level="INFO")
print(stable_hashes(pack_strings(["ann"])))
"""


def recorded(folder, code):
    folder.mkdir()
    return [sys.executable, "-m", "tests.deploy.recording", folder, code]


def test_a_worker_calls_no_kernel_that_was_not_compiled_ahead(kafka, tmp_path):
    methods = [(DEFAULT_ALGORITHM, DEFAULT_TRACKER)]
    code = f"import pathlib, sys, stream_app.precompile as it; it.compile_worker(pathlib.Path(sys.argv[1]), {methods})"
    subprocess.run([*recorded(tmp_path / "ahead", code), tmp_path / "scratch"], cwd=ROOT, check=True)

    serve = [*recorded(tmp_path / "worker", "from stream_app.cli import main; main()"), "serve"]
    with Rig(kafka, tmp_path) as rig:
        rig.watch(method={})
        for start in ("empty", "restarted"):
            worker = WorkerProcess([*serve, *flags(kafka), *FLAGS, *BRISK], tmp_path / "state", tmp_path / start)
            rig.workers.append(worker)
            worker.wait_ready()
            rig.send(kafka.edges, [{"value": "{"}, {"value": '{"src": "é", "dst": 7, "ts": 0, "weight": 2.5}'}])
            rig.advance(5)

            def served(worker=worker):
                closed = worker.metric("window_end_timestamp_seconds") * 1000 == rig.story.end
                paths = ("/api/watches/n0", "/api/watches/n0/graph", "/api/community?seed=n1")
                return closed and worker.metric("changes_total") and all(worker.get(path)[0] == 200 for path in paths)

            worker.wait_for(served, "it had served the story").stop()

    needed = set((tmp_path / "worker/called").read_text().splitlines())
    assert any(kernel.startswith("lcdcore.detectors.") for kernel in needed)
    assert needed <= set((tmp_path / "ahead/held").read_text().splitlines())


def test_the_images_settings_find_kernels_in_a_read_only_folder(tmp_path):
    cache = tmp_path / "kernels"
    # The processor is the one setting that differs by architecture. Every one has the name "generic".
    settings = files.image_environment("NUMBA_") | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_CPU_NAME": "generic"}
    # Root ignores permissions unless it gives up the right to.
    obedient = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    if obedient and not shutil.which("setpriv"):
        pytest.skip("as root this needs setpriv: `apt-get install util-linux`")

    def run(**changes):
        command = [*obedient, sys.executable, "-c", SMALL_KERNEL]
        done = subprocess.run(command, env=os.environ | settings | changes, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout, "compiling" in done.stderr

    answer, compiled = run()
    assert compiled
    for folder in (cache, *cache.iterdir()):
        folder.chmod(0o555)
    assert subprocess.run([*obedient, "mkdir", cache / "probe"], capture_output=True).returncode != 0
    assert run() == (answer, False)

    # A kernel that is missing there is compiled in memory.
    for path in cache.rglob("*.kernel"):
        path.parent.chmod(0o755)
        path.unlink()
        path.parent.chmod(0o555)
    assert run() == (answer, True)
