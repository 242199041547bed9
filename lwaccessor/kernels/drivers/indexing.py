"""Index work that NumPy has no single quick call for."""

from lwaccessor.kernels.compiler import Indices, kernel


@kernel
def count_codes(codes: Indices, sizes: Indices) -> bool:
    """Count the rows of each code, -1 being the last; tell whether they stand in order."""
    falls = previous = 0
    for row in range(codes.size):
        code = codes[row] if codes[row] >= 0 else sizes.size - 1
        sizes[code] += 1
        falls += code < previous
        previous = code
    return falls == 0


@kernel
def order_by_code(codes: Indices, next_free: Indices, order: Indices) -> None:
    """Sort by counting: list the rows with code c from order[next_free[c]] on."""
    for row in range(codes.size):
        code = codes[row]
        order[next_free[code]] = row
        next_free[code] += 1


@kernel
def find_chunk_starts(
    starts: Indices, stops: Indices, shortest: int, longest: int, edges: Indices
) -> int:
    """List the windows at which a new chunk of work begins, and return how many.

    A chunk starts with a fresh search, which changes the last digits of what follows.
    So a run of overlapping windows is cut by its own past alone: later rows and other
    groups cannot move a cut. A run lasts at least as many steps as its window is long,
    which keeps the cost of fresh searches in proportion.
    """
    found = run_start = chunk_start = 0
    allowance = shortest
    for k in range(1, starts.size):
        fresh = starts[k] >= stops[k - 1]
        due = not fresh and k - run_start >= allowance
        if fresh or due:
            run_start = k
            allowance = min(max(stops[k] - starts[k], shortest), longest)
        if due or (fresh and stops[k] - stops[chunk_start] >= shortest):
            edges[found] = chunk_start = k
            found += 1
    return found
