"""A solver works on copies of the user's fluid and problem. A change of the original must not pass unnoticed."""

from collections.abc import Callable, Mapping


class Original:
    """An object that has been copied. ``state`` gives what it holds at any moment, by name."""

    def __init__(self, original: object, state: Callable[[], Mapping[str, object]]) -> None:
        self._state = state
        self._when_copied = state()
        # All who have copied this object share the list, whose one entry is its state at the latest copy.
        self._latest = vars(original).setdefault("_copied_as", [None])
        self._latest[0] = self._when_copied

    def lost_changes(self) -> list[str]:
        """Return the names of what has changed.

        Changes that went into a later copy were meant for that one, and are none.
        """
        now = self._state()
        if now == self._latest[0]:
            return []
        return [name for name in {**self._when_copied, **now} if now.get(name) != self._when_copied.get(name)]
