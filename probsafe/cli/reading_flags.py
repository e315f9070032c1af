"""The flags that say how to read a table. They are `read_table`'s options."""

from typing import Annotated, Any

import typer

Sheet = Annotated[str | None, typer.Option(help="The table's sheet, or its R data frame.")]
Encoding = Annotated[str | None, typer.Option(help="Its encoding, such as cp1252.")]
Delimiter = Annotated[str | None, typer.Option(help="What separates its columns.")]
DecimalMark = Annotated[str | None, typer.Option(help="Its decimal mark.")]
HeaderRow = Annotated[int | None, typer.Option(help="Its header's row, from 1.")]
SkipFooter = Annotated[int | None, typer.Option(help="Rows at its foot to skip.")]
SkipRows = Annotated[list[int] | None, typer.Option(help="A row that is no data.")]
Columns = Annotated[list[str] | None, typer.Option(help="A column to read; repeat it.")]
TextColumns = Annotated[list[str] | None, typer.Option(help="A column to keep as text.")]
NumberColumns = Annotated[list[str] | None, typer.Option(help="A column of numbers.")]
Gaps = Annotated[list[str] | None, typer.Option(help="A word that means a gap.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}
