"""A button's action on a thread of its own, so that Excel can show its progress and stop it."""

import secrets
import threading
import time
from collections.abc import Mapping
from typing import Any

from xlcontagion.errors import InputError
from xlcontagion.limits import Cancelled
from xlcontagion.remarks import collected
from xlcontagion.sheet import actions
from xlcontagion.sheet.cells.grids import Grid

POLL_SECONDS = 0.1


class Job:
    """One press of a button. It starts at once. No other press has its `token`, even after a restart."""

    def __init__(self, action: str, ranges: Mapping[str, Any]) -> None:
        self.token = secrets.token_hex(8)
        self._progress = ""
        self.warnings: list[str] = []
        self._outcome: dict[str, Grid] | BaseException = InputError("The button has not finished.")
        self._cancelled = threading.Event()
        self._started = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(action, ranges), daemon=True)
        self._thread.start()

    def _run(self, action: str, ranges: Mapping[str, Any]) -> None:
        try:
            with collected() as remarks:
                outputs = actions.press(action, ranges, self._report)
            self.warnings = [remark.text for remark in remarks if remark.is_warning]
            self._outcome = outputs
        except Exception as error:  # raised again in the thread that asks for the result
            self._outcome = error

    def _report(self, share: float, text: str) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self._progress = f"{text} ({share:.0%}), " if text else ""

    def poll(self) -> str:
        """A line of progress, or "" once the action has ended. It waits a moment, so Excel's loop need not."""
        self._thread.join(POLL_SECONDS)
        return f"{self._progress}{time.monotonic() - self._started:.0f} s so far" if self._thread.is_alive() else ""

    def cancel(self) -> None:
        self._cancelled.set()

    def outputs(self) -> dict[str, Grid]:
        """What to write. Raises if the action failed or was cancelled, even just as it finished."""
        if self._cancelled.is_set():
            raise InputError("Stopped. Nothing was changed.")
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        return self._outcome
