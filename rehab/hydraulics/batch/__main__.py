"""Compile the solver into its cache. If a process's number is given, end when that process does."""

import sys

from rehab.hydraulics.batch.exercise import exercise
from rehab.hydraulics.compiled.availability import READY, Unavailable, cache_folder, is_compiled
from rehab.parallel import follow

if __name__ == "__main__":
    if sys.argv[1:]:
        follow(parent=int(sys.argv[1]))
    try:
        if not is_compiled():
            exercise()
            (cache_folder() / READY).touch()
    except Unavailable as error:
        sys.exit(f"The fast solver cannot be used: {error}.")
