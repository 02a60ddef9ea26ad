"""A second table that stands beside the one wanted, across an empty column."""

from itertools import groupby

from xlcontagion.errors import listing
from xlcontagion.remarks import note, warning
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import is_number, text_of
from xlcontagion.sheet.parsing.headers import Schema
from xlcontagion.sheet.parsing.tables import Table


def drop_side_tables(table: Table, schema: Schema) -> None:
    """A mere spacer column has more of the same table beyond it: headers in words, over the same rows."""
    width = len(table.header)
    used = [table.header[j] is not None or any(row[j] is not None for row in table.rows) for j in range(width)]
    blocks = [list(places) for is_used, places in groupby(range(width), used.__getitem__) if is_used]
    if len(blocks) < 2:
        return

    def headed(block: list[int]) -> set[str]:
        return {found[0] for j in block if (found := schema.match(table.header[j]))}

    def rows_of(block: list[int]) -> list[int]:
        return [i for i, row in enumerate(table.rows) if any(row[j] is not None for j in block)]

    def names(block: list[int]) -> set[Cell]:
        places = [j for j in block if (found := schema.match(table.header[j])) and found[0] == "name"]
        return {row[j] for row in table.rows for j in places} - {None}

    main = max(blocks, key=lambda block: (len(headed(block)), "name" in headed(block), len(rows_of(block))))
    own, dropped = rows_of(main), set()
    for block in (block for block in blocks if block is not main and len(block) > 1):
        rows, titles = rows_of(block), [table.header[j] for j in block]
        strays = len(set(rows) - set(own)) > 1 or (len(rows) < len(own) - 2 and rows == own[: len(rows)])
        if not (any(map(is_number, titles)) or headed(block) & headed(main) or strays):
            continue
        dropped.update(block)
        text = f"The columns {listing(map(text_of, filter(None, titles)))} are taken for another table, and left out."
        is_doubtful = headed(block) - headed(main) and not any(map(is_number, titles))
        if len(headed(block) & headed(main)) > 1 and names(block) - names(main):
            table.remarks.append(warning(f"{text} They hold other names: if the list runs on there, move them below."))
        elif is_doubtful:
            table.remarks.append(warning(f"{text} If they belong, delete the empty column."))
        else:
            table.remarks.append(note(text))
    if dropped:
        table.header, *table.rows = (
            [None if j in dropped else cell for j, cell in enumerate(row)] for row in (table.header, *table.rows)
        )
        table.keep([i for i, row in enumerate(table.rows) if row.count(None) < width])
