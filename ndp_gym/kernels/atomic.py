"""A counter that kernels on several threads can share."""

from typing import Any

from numba.extending import intrinsic


@intrinsic
def fetch_add(typing: Any, array: Any, amount: Any) -> Any:
    """Add to an array's first element in one step. Returns what it was before."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(array)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "monotonic")

    return array.dtype(array, array.dtype), build
