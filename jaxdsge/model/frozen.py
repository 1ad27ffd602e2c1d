"""Values that a Dynare file computed once from other parameters, and that stay behind when those move."""

from collections.abc import Iterable, Mapping

from jaxdsge.errors import listing

Frozen = Mapping[str, list[str]]  # by parameter, those that were computed from it


def frozen_warning(frozen: Frozen, moved: Iterable[str]) -> str:
    """Empty unless a value that was computed from one of `moved` stays behind."""
    moved = list(moved)
    causes = [name for name in moved if set(frozen.get(name, ())) - set(moved)]
    stale = dict.fromkeys(follower for name in causes for follower in frozen[name] if follower not in moved)
    return (
        f"The file computes {listing(stale)} once, from {listing(causes)}. As in Dynare, such a value is frozen and "
        "does not follow. To make it follow, write its formula in the model block."
    ) * bool(stale)
