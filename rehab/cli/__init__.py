"""The command line. Each command imports what it needs, so that --help answers at once."""

import gc
import os
import sys

from rehab.errors import EngineError, InputError


def main() -> None:
    """Run the command line, and exit: 0 done; 3 done, but limits are not met; 2 input refused; 1 else."""
    from rehab.cli.commands import app

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A study makes millions of lasting objects, and looking through them for cycles took a tenth of its time.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="rehab")
    except (InputError, EngineError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if os.environ.get("REHAB_DEBUG"):
            raise
        print(
            f"pipe-rehab failed: {error!r}. Set REHAB_DEBUG=1 for the details, and please report them.",
            file=sys.stderr,
        )
        sys.exit(1)
