"""Serve the page on loopback, with nothing asked of any other machine."""

import errno
import logging
import os
import socket
import sys
import threading
import warnings
import webbrowser
from contextlib import suppress
from importlib.util import find_spec

from abm.api.arguments import Source, whole
from abm.errors import InputError, missing_extra

_HOST = "127.0.0.1"
_SOLARA_SETTINGS = {
    "SOLARA_APP": "abm.teaching.dashboard.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_ASSETS_PROXY": "True",
    "SOLARA_ASSETS_CDN": "offline:",  # a file that is not installed is an error, never a download
    "SOLARA_THEME_SHOW_BANNER": "False",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_TITLE": "safer-abm",
    "SOLARA_KERNEL_CULL_TIMEOUT": "1h",
}


def dashboard(scenario: Source | None = None, *, port: int = 8765, browser: bool = True) -> None:
    """Serve the teaching page until interrupted.

    Args:
        scenario: as for `run`. The page opens on it, and its controls add to the scenario's own rules.
        port: on this machine alone; 0 takes any that is free.
        browser: whether to open the page in one.
    """
    port = whole("port", port, 0, 65535)
    if not find_spec("solara"):
        raise missing_extra("the dashboard needs Solara", "dashboard")
    if "solara" in sys.modules and os.environ.get("SOLARA_APP") != _SOLARA_SETTINGS["SOLARA_APP"]:
        raise InputError("Solara is already set up in this process: run abm dashboard in a terminal")
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise InputError(f"port {port} {cause}: choose another with --port, or --port 0 for any") from None
    with listener:
        _prepare(scenario)
        _serve(listener, browser)


def _prepare(scenario: Source | None) -> None:
    """Run it now, so that a refusal or a notice of compiling shows in the terminal."""
    from abm.teaching.dashboard.choices import Choices
    from abm.teaching.dashboard.runs import simulate
    from abm.teaching.dashboard.subjects import BUILT_IN, FEWEST_PEOPLE, MENU, built_in, subject_of

    MENU.own = None if scenario is None else subject_of(scenario)
    if MENU.own:
        try:
            simulate(Choices(MENU.own).scenario(), 1, replicates=2)
        except InputError as error:
            shown = f"{MENU.own.label} with {MENU.own.people:,} people"
            raise InputError(f"the dashboard cannot show {shown}: {error}") from None
        return
    for subject in {each.model.name: each for each in map(built_in, BUILT_IN)}.values():
        waning = 100 if subject.base.model == "sir" else None  # it has kernels of its own
        choices = Choices(subject, FEWEST_PEOPLE, immunity=waning, testing=5 * subject.can_test)
        simulate(choices.scenario(), 1, replicates=2)


def _serve(listener: socket.socket, browser: bool) -> None:
    os.environ.update(_SOLARA_SETTINGS)  # Solara reads them as it is imported

    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # only embedding the page would need them

    import uvicorn
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    guarded = TrustedHostMiddleware(app, allowed_hosts=[_HOST, "localhost"])
    server = uvicorn.Server(uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=1))
    stopped = threading.Event()

    def serve() -> None:
        try:
            server.run([listener])
        finally:
            stopped.set()

    # In a thread of its own, since a notebook already runs an event loop in this one.
    threading.Thread(target=serve, daemon=True).start()
    address = f"http://{_HOST}:{listener.getsockname()[1]}"
    with suppress(KeyboardInterrupt):
        print(f"Until Ctrl-C, the dashboard is at {address}", file=sys.stderr, flush=True)
        if browser:
            webbrowser.open(address)
        while not stopped.wait(0.5):
            pass
    logging.getLogger("uvicorn.error").setLevel(logging.CRITICAL)  # open tabs are cut off, which is no fault
    server.should_exit = True
    stopped.wait(3)
