"""How much is read, and the refusal of more."""

FILE_BYTES = 2_000_000_000
WORKBOOK_BYTES = 1_000_000_000
CELLS = 1_000_000_000
WORKBOOK_CELLS = 50_000_000

_ADVICE = (
    "Larger data can be aggregated to one row for each combination of values "
    "and passed with `counts`."
)


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(f"{what} is larger than the limit of {limit / 1e9:g} GB. {_ADVICE}")


def check_cells(cells: int, limit: int) -> None:
    if cells > limit:
        raise ValueError(f"The table is larger than the limit of {limit:,} cells. {_ADVICE}")
