"""What the scripts that print the manual's tables share."""

import sys
import time


def table(head, rows):
    print("\n".join("| " + " | ".join(row) + " |" for row in (head, ["---"] * len(head), *rows)))
    print(flush=True)


def print_chosen(*parts):
    """Run the functions that the command line names, or else all. A docstring is a heading."""
    by_name = {part.__name__: part for part in parts}
    chosen = sys.argv[1:] or list(by_name)
    if unknown := [name for name in chosen if name not in by_name]:
        sys.exit(f"There is no table {unknown[0]!r}. Choose among {', '.join(by_name)}.")
    for name in chosen:
        print(f"## {by_name[name].__doc__ or name}\n", flush=True)
        start = time.process_time()
        by_name[name]()
        print(f"{name}: {time.process_time() - start:.0f} s of processor time", file=sys.stderr)
