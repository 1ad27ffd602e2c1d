"""How large a file's model may be. The solver's time grows with the cube of its variables."""

from collections.abc import Iterable

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.expressions import SHOCK, VARIABLE, Node
from jaxdsge.dynare.source import MAX_LEAD, MAX_VARIABLES
from jaxdsge.dynare.state import DETERMINISTIC, FileState


def require_size(state: FileState, equations: Iterable[Node]) -> None:
    """Each period of a lead or lag past the first adds a variable, and so does each period of a shock's lag."""
    if state.is_stored:
        return
    added: dict[tuple[str, bool], int] = {}
    for node in ex.in_order(equations):
        if node.operation in (VARIABLE, SHOCK):
            name, lead = node.data
            if abs(lead) > MAX_LEAD:
                raise state.model_at.error(
                    f"{'An EXPECTATION' if name in state.expectations else name} has a lead or lag of {abs(lead):,}; "
                    f"they may add up to {MAX_LEAD:,}. Write a long sum as a recursion."
                )
            periods = -lead if node.operation == SHOCK else abs(lead) - 1
            added[name, lead > 0] = max(added.get((name, lead > 0), 0), periods)
    own = len(state.names(VARIABLE)) + len(state.with_logarithm)
    if (total := own + len(state.expectations) + sum(added.values())) > MAX_VARIABLES:
        share = f", of which leads, lags and EXPECTATION add {total - own:,}" * (total > own)
        raise state.model_at.error(
            f"The model has {total:,} variables{share}. The limit is {MAX_VARIABLES:,}. Use fewer."
        )
    if (shocks := len(state.names(SHOCK, DETERMINISTIC))) > MAX_VARIABLES:
        raise state.model_at.error(f"The model has {shocks:,} shocks. The limit is {MAX_VARIABLES:,}.")
