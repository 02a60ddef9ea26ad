"""The `xlcontagion` command, and the one place where every command's errors are reported."""

import io
import os
import signal
import sys
from collections.abc import Sequence

from xlcontagion import InputError

FAILED = 1
INTERRUPTED = 130


def start() -> int:
    """The program's entry. A library that Ctrl-C catches as it loads may raise any error in its place."""
    presses: list[int] = []

    def interrupt(number: int, _: object) -> None:
        presses.append(number)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        return main(presses=presses)
    except BaseException:
        if presses:
            return _stopped()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _stopped() -> int:
    print("Stopped.", file=sys.stderr)
    return INTERRUPTED


def main(arguments: Sequence[str] | None = None, presses: Sequence[int] = ()) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page lacks most of the world's letters
    try:
        from xlcontagion.hosts.commands import build_parser

        parser = build_parser()
        options = parser.parse_args(arguments)
        if "run" not in options:
            parser.print_help()
            return 0
        status = options.run(options)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(error, file=sys.stderr)
        return FAILED
    except MemoryError:
        from xlcontagion.hosts.memory import OUT_OF_MEMORY

        print(OUT_OF_MEMORY, file=sys.stderr)
        return FAILED
    except ImportError as error:
        if presses:
            return _stopped()
        print(f"A library is missing or damaged: {error}\nInstall xlcontagion again.", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return _stopped()
    except BrokenPipeError:
        # The reader has gone, as with `| more`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"{place}{error.strerror or error}.", file=sys.stderr)
        return FAILED
