"""Runs Python code, and notes which kernels it uses, with their types, whether or not they are cached.

    python -m tests.deploy.recording FOLDER CODE [ARGUMENT...]

`FOLDER/called` lists those that a call from Python had to load or compile. `FOLDER/held` lists all at the end.
"""

import gc
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from lcdcore.compiled.cache import KernelCache


def describe(dispatcher, types):
    return f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}{list(types)}\n"


def main():
    folder, code = Path(sys.argv.pop(1)), sys.argv.pop(1)
    compile_for = Dispatcher._compile_for_args

    def noted(dispatcher, *arguments):
        with (folder / "called").open("a") as notes:
            notes.write(describe(dispatcher, map(dispatcher.typeof_pyval, arguments)))
        return compile_for(dispatcher, *arguments)

    Dispatcher._compile_for_args = noted
    exec(code, {})
    dispatchers = [one for one in gc.get_objects() if issubclass(type(one), Dispatcher)]
    dispatchers = [one for one in dispatchers if isinstance(one._cache, KernelCache)]  # Callees are not cached.
    (folder / "held").write_text("".join(describe(one, types) for one in dispatchers for types in one.signatures))


if __name__ == "__main__":
    main()
