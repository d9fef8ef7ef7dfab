"""The `abm` command: parse arguments, call the library, show progress and errors."""

import io
import logging
import os
import sys

from abm._errors import InputError

__all__ = ["main"]

_RESUME = "Finished work is kept: run the same command again to go on."


class _Notes(logging.Handler):
    """Prints each note. It looks standard error up each time, as the progress bar replaces it while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one note, unless it belongs beside a figure."""
        if record.name != "abm.figures":  # those are printed with the figures that they qualify
            print(record.getMessage(), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the `abm` command. It exits with 0 when done, 2 for bad input, and 1 for anything else."""
    # Replicates are the unit of parallel work. Idle threads of linear algebra would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own allocator holds on to more
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the console cannot show should not stop the report
    from abm.cli._commands import app, with_repeated_options

    logger, notes = logging.getLogger("abm"), _Notes()
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    try:
        app(with_repeated_options(sys.argv[1:] if arguments is None else arguments), prog_name="abm")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(
            f"Error: {error.filename or 'cannot write'}: {error.strerror or error}. "
            f"Is the disk full or read-only? {_RESUME}",
            file=sys.stderr,
        )
        sys.exit(1)
    except MemoryError:
        print(
            f"Error: out of memory. Raise population.people_per_agent, or lower --workers. {_RESUME}", file=sys.stderr
        )
        sys.exit(1)
    except SystemExit as ending:
        if ending.code != 130:  # which is how Typer reports Ctrl-C
            raise
        print(f"Stopped. {_RESUME}", file=sys.stderr, flush=True)
        os._exit(1)  # the folder is closed; do not wait for kernels, which cannot be interrupted
    finally:
        logger.removeHandler(notes)
