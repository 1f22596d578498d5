"""Choosing one of several sources that share a stream."""

from collections.abc import Hashable

_RETURNS = 3
_PATIENCE = 50
_MAX_SOURCES = 64


class SourceSelector:
    """Lets every source through until it is plain that they take turns; then only one.

    Two sensors never agree, so their readings must not be mixed. The one kept is `preferred` if
    that is among them, or else the most frequent. If it falls silent, the choice is made anew.
    """

    def __init__(self, preferred: Hashable = None) -> None:
        self._preferred = preferred
        self._restart()

    def _restart(self) -> None:
        self._chosen: Hashable = None
        self._last: Hashable = None
        self._frames: dict[Hashable, int] = {}
        self._turns: dict[Hashable, int] = {}
        self._ignored = 0

    def admits(self, source: Hashable) -> bool:
        """Whether a frame from this source is to be used."""
        if self._chosen is not None:
            self._ignored = 0 if source == self._chosen else self._ignored + 1
            if self._ignored <= _PATIENCE:
                return source == self._chosen
            self._restart()
        self._frames[source] = self._frames.get(source, 0) + 1
        if source != self._last:
            self._last = source
            self._turns[source] = self._turns.get(source, 0) + 1
            if self._turns[source] >= _RETURNS:
                busiest = max(self._frames, key=self._frames.__getitem__)
                self._chosen = self._preferred if self._preferred in self._frames else busiest
                return source == self._chosen
            if len(self._frames) > _MAX_SOURCES:
                self._restart()
        return True
