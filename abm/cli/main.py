"""The entry point: errors become short messages and exit codes."""

import io
import os
import sys
import warnings

from abm.errors import InputError, NotConvergedError

BAD_INPUT, SYSTEM_FAILURE, INTERRUPTED = 2, 3, 130


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may not fit the console's code page
    warnings.formatwarning = _plain_warning
    try:
        from abm.cli.commands import app

        app(_with_default_agents(sys.argv[1:]), prog_name="abm")
    except KeyboardInterrupt as interrupt:
        _leave_at_once(interrupt)
    except SystemExit as leaving:
        if leaving.code == INTERRUPTED:  # Typer's answer to Ctrl-C
            _leave_at_once(leaving)
        raise
    except InputError as error:
        _fail(str(error), error, BAD_INPUT)
    except NotConvergedError as error:
        _fail(str(error), error, 1)
    except MemoryError as error:
        _fail("out of memory. Use fewer agents or threads.", error, SYSTEM_FAILURE)
    except OSError as error:
        _fail(str(error), error, SYSTEM_FAILURE)


def _plain_warning(message: Warning | str, *where: object, **more: object) -> str:
    return f"Warning: {message}\n"


def _with_default_agents(arguments: list[str]) -> list[str]:
    """`reproduce --agents` needs no number, which Typer cannot express."""
    if arguments[:1] != ["reproduce"] or "--agents" not in arguments:
        return arguments
    after = arguments.index("--agents") + 1
    given = "".join(arguments[after : after + 1]).lstrip("-")[:1].isdigit()
    return arguments if given else [*arguments[:after], "1000000", *arguments[after:]]


def _notes(error: BaseException | None) -> list[str]:
    return [] if error is None else getattr(error, "__notes__", None) or _notes(error.__context__)


def _fail(message: str, error: BaseException, code: int) -> None:
    print(f"Error: {message}", *_notes(error), sep="\n", file=sys.stderr)
    sys.exit(code)


def _leave_at_once(interrupt: BaseException) -> None:
    """A normal exit would wait for a thread that is compiling, which cannot be interrupted."""
    print("Interrupted.", *_notes(interrupt), file=sys.stderr, flush=True)
    os._exit(INTERRUPTED)
