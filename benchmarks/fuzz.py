"""Fuzz one parser at length with atheris: fuzz.py formula|file|wire [libFuzzer's options].

An input fails if it takes 10 seconds or 2 GB, or raises an error that is not the package's own.
"""

import gc
import sys
from pathlib import Path
from types import FunctionType

import atheris
from fuzz_targets import TARGETS

_WATCHED = ("fil_stats", "fuzz_targets")


def instrument() -> None:
    """atheris's import hook does not see an editable install, so each function is done in turn."""
    for each in gc.get_objects():
        if isinstance(each, FunctionType) and str(each.__module__).startswith(_WATCHED):
            atheris.instrument_func(each)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    folder = Path("build/fuzz") / sys.argv[1]
    folder.mkdir(parents=True, exist_ok=True)
    limits = ["-timeout=10", "-rss_limit_mb=2048", "-max_len=128", "-len_control=0"]
    options = [*limits, "-max_total_time=600", f"-artifact_prefix={folder}-", *sys.argv[2:]]
    instrument()
    atheris.Setup([sys.argv[0], *options, str(folder)], TARGETS[sys.argv[1]])
    atheris.Fuzz()


if __name__ == "__main__":
    main()
