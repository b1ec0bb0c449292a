"""What the benchmarks share: timing, and the form of their report."""

import json
import time

from rich.console import Console
from rich.table import Table

from eegnet.memory import keep_freed_memory


def best_times(contenders, rounds):
    """The shortest time of each function. They take turns, so a busy spell costs all alike."""
    keep_freed_memory()  # As our commands do; here the peers gain by it too.
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds + 1):
        for name, run in contenders.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def report(title, columns, rows, figures):
    """Print a table, then the figures as one line of JSON."""
    table = Table(*columns, title=title)
    for row in rows:
        table.add_row(*map(str, row))
    Console(markup=False, width=120).print(table)
    print(json.dumps({name: round(value, 4) for name, value in figures.items()}))
