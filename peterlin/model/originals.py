"""Detection of changes to the user's fluid or problem after a solver has copied it."""

from collections.abc import Callable, Mapping


class Original:
    """A record of an object that has been copied. ``state`` returns its current attributes, by name."""

    def __init__(self, original: object, state: Callable[[], Mapping[str, object]]) -> None:
        self._state = state
        self._when_copied = state()
        # All records of one object share this list, whose only entry is the state at the latest copy.
        self._latest = vars(original).setdefault("_copied_as", [None])
        self._latest[0] = self._when_copied

    def lost_changes(self) -> list[str]:
        """Return the names of the attributes that have changed since the copy.

        Changes that went into a later copy were meant for that one, and do not count.
        """
        now = self._state()
        if now == self._latest[0]:
            return []
        return [name for name in {**self._when_copied, **now} if now.get(name) != self._when_copied.get(name)]
