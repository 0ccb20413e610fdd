"""A fit's lines of progress, with the time that it still needs. No result depends on them."""

import logging
import time

from hivflow._wording import duration

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 2.0


class Pace:
    def __init__(self) -> None:
        self._phase, self._said = "", 0.0
        self._since = time.monotonic(), 0.0  # a moment in this phase, and how much was done then
        self._words, self._goal = "", 0.0

    def expect(self, words: str, done: float, goal: float) -> None:
        """Take a check's `words` on how far the fit is, and its estimate of the work in all."""
        self._words, self._goal, self._since = f", {words}", goal, (time.monotonic(), done)

    def note(self, phase: str, done: float, due: float) -> None:
        """Log the progress. Before the first check, only the work `due` for that is known."""
        now, (then, before) = time.monotonic(), self._since
        if phase != self._phase:
            self._phase, self._since, self._said = phase, (now, done), now
            _log.info("Progress: %s", phase)
        elif now - self._said > _SECONDS_BETWEEN_LINES:
            self._said, left = now, ""
            if done > before:
                seconds = (now - then) * max(max(due, self._goal) - done, 1) / (done - before)
                hedge = "about" if self._goal else "at least"
                left = f"{self._words}, {hedge} {duration(seconds)} left"
            _log.info("Progress: %s%s", phase, left)
