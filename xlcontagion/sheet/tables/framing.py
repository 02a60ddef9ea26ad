"""Finding a table in its range: the header below any titles, a table on its side, and another beside it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice, pairwise

from xlcontagion.errors import listing
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid, filled_cells, is_error
from xlcontagion.sheet.cells.numbers import holds_date, is_gap, is_number, number_of, text_of
from xlcontagion.sheet.cells.words import letters, vocabulary
from xlcontagion.sheet.tables.clean import Doubt
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Kind

TITLE_ROWS = 60
_TIMES = vocabulary("tenor tenors term maturity year years horizon")
Heads = Callable[[Cell], str | None]
"""The field that a cell would head, if any."""


@dataclass(frozen=True)
class Frame:
    """`numbers` are the rows' own within the range, and `header_row` the header's. `above` are the lines over its last.

    `aside` are the places of columns that belong to another table.
    """

    header: list[Cell]
    rows: Grid
    numbers: list[int]
    above: Grid
    header_row: int
    aside: frozenset[int] = frozenset()
    footnotes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    is_turned: bool = False

    @cached_property
    def columns(self) -> list[Column]:
        """Those with a header or a cell."""
        titles = ["" if cell is None else text_of(cell) for cell in self.header]
        counts, columns, over = Counter(titles), [], ""
        upper = self.above[-1] if self.above and _width(self.above[-1]) > 1 else [None] * len(titles)
        by_column = list(zip(*self.rows, strict=True)) or [()] * len(titles)
        for place, (title, cells) in enumerate(zip(titles, by_column, strict=True)):
            over = over if upper[place] is None else text_of(upper[place])
            label = title if title and counts[title] == 1 else f"column {place + 1}"
            columns += [Column(place, title, label, cells, over)] if title or cells.count(None) < len(cells) else []
        return columns

    @property
    def titles(self) -> list[str]:
        is_upper = bool(self.above) and _width(self.above[-1]) > 1
        return [cell for cell in filled_cells(self.above[: len(self.above) - is_upper]) if isinstance(cell, str)]

    def kept(self, keep: Sequence[bool]) -> "Frame":
        if all(keep):
            return self
        rows = [place for place, is_kept in enumerate(keep) if is_kept]
        return replace(self, rows=[self.rows[i] for i in rows], numbers=[self.numbers[i] for i in rows])


def frame_of(grid: Grid, kind: Kind, heads: Heads) -> Frame:
    """Blank rows are dropped, and so are the header and titles that a long report repeats on each page."""

    def score(row: list[Cell]) -> int:
        return 0 if kind.is_data(row) else len(set(map(heads, row)) - {None})

    turned = _turned(grid, kind, heads, score)
    grid = turned or grid
    filled = [number for number, row in enumerate(grid) if row.count(None) < len(row)]
    top = [grid[number] for number in filled[: TITLE_ROWS + 2]]
    header, first, last = _known_header(top, filled, score) or _unknown_header(top, kind, len(grid[0]))
    titles = [row for row in top[:first] if row.count(None) == len(row) - 1 > 0 and not any(map(is_error, row))]
    repeated = titles + top[first : last + 1]
    body = [number for number in filled[last + 1 :] if grid[number] not in repeated]
    start = filled[first] + 1 if first <= last else 0
    frame = Frame(header, [grid[n] for n in body], [n + 1 for n in body], top[: max(first, last)], start)
    if turned:
        text = "The table lies on its side, and is read transposed: its rows are numbered from the left."
        frame = replace(frame, doubts=(Doubt(text, (), "note"),), is_turned=True)
    return _stacked(frame) if kind.by_position and _is_abreast(frame) else _without_side_tables(frame, heads)


def _is_words(row: Sequence[Cell]) -> bool:
    return all(cell is None or (isinstance(cell, str) and not (is_error(cell) or is_number(cell))) for cell in row)


def _width(row: list[Cell]) -> int:
    return len(row) - row.count(None)


def _joined(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[Cell]:
    return [" ".join(map(text_of, filled_cells([list(pair)]))) or None for pair in zip(upper, lower, strict=True)]


def _known_header(
    rows: Grid, numbers: list[int], score: Callable[[list[Cell]], int]
) -> tuple[list[Cell], int, int] | None:
    """The row that heads most fields, with its first and last line. Of two as good, it is the wider."""
    scores: list[int] = []
    for row in rows[:TITLE_ROWS]:
        scores.append(score(row))
        if scores[-1] > max(2, len(row) / 2) or scores[-1] == len(row) > 1:
            break  # it heads most of the range's columns
    if not (best := max(scores, default=0)):
        return None
    widths = [_width(row) * _is_words(row) for row in rows[: len(scores)]]
    top = max((place for place, own in enumerate(scores) if own == best), key=widths.__getitem__)
    if top + 2 < len(rows) and _is_words(rows[top + 1]):
        # A line of units stands over numbers, where a first obligor called BP does not.
        is_units = any(not is_gap(a) and is_number(b) for a, b in zip(rows[top + 1], rows[top + 2], strict=True))
        if score(joined := _joined(rows[top], rows[top + 1])) >= best + (not is_units):
            return joined, top, top + 1
    if top and widths[top - 1] > 1 and numbers[top] == numbers[top - 1] + 1:
        is_key_and_value = widths[top - 1] == 2 < widths[top] and None not in rows[top - 1][:2]
        if score(joined := _joined(rows[top - 1], rows[top])) >= best + is_key_and_value:
            return joined, top - 1, top
    return rows[top], top, top


def _unknown_header(rows: Grid, kind: Kind, width: int) -> tuple[list[Cell], int, int]:
    """The widest row of words above the first full row with a figure. There may be none."""
    most = max(map(_width, rows), default=0)
    data = (n for n, row in enumerate(rows) if _width(row) > most / 2 and (not _is_words(row) or kind.is_data(row)))
    start = next(data, len(rows))
    start -= start == 1 and is_number(filled_cells(rows[:1])[0])  # a first row with a gap is no title
    top = max(reversed(range(start)) if start < len(rows) else range(start), key=lambda n: _width(rows[n]), default=-1)
    return (rows[top], top, top) if top >= 0 and _width(rows[top]) > most / 2 else ([None] * width, start, start - 1)


def _turned(grid: Grid, kind: Kind, heads: Heads, score: Callable[[list[Cell]], int]) -> Grid | None:
    """The table transposed, if its headers run down the side; or if it has none, and is two long rows."""
    rows = list(islice((row for row in grid if _width(row) > 1), TITLE_ROWS + 1))
    if not 2 <= len(rows) <= TITLE_ROWS:
        return None
    lines = [list(column) for column in zip(*rows, strict=True) if _width(list(column))]
    corner, *side = lines[0]
    if kind.by_position:
        is_across = not kind.by_position(len(lines)) and (is_number(lines[-1][0]) or holds_date(lines[-1][0]))
        is_labelled = score(lines[0]) == 2 > score(rows[0]) and not any(map(is_number, lines[0]))
        return (
            _under_titles(grid, lines)
            if len(rows) == 2 and (is_labelled or is_across) and not holds_date(side[0])
            else None
        )
    if letters(text_of(corner)) in _TIMES and heads("5Y") and heads(ROW_LABEL):
        times: list[Cell] = [f"{text_of(cell)}Y" if isinstance(cell, float) else cell for cell in side]
        lines[0] = [ROW_LABEL, *times] if all(heads(time) and is_number(time) for time in times) else lines[0]
    is_headed = all(map(heads, lines[0][1:])) and score(lines[0]) >= max(2, len(side))
    return _under_titles(grid, lines) if is_headed and max(map(score, rows)) < 2 else None


def _under_titles(grid: Grid, lines: Grid) -> Grid:
    titles = [cell for row in grid if _width(row) == 1 for cell in row if isinstance(cell, str)]
    blanks: list[Cell] = [None] * (len(lines[0]) - 1)
    return [[title, *blanks] for title in titles] + lines


def _is_abreast(frame: Frame) -> bool:
    titles = [column.title for column in frame.columns]
    return len(titles) > 2 and all(titles) and titles == titles[:2] * (len(titles) // 2)


def _stacked(frame: Frame) -> Frame:
    """Indentures print a table of two columns several abreast, under the same two headers."""
    pairs = zip(frame.columns[::2], frame.columns[1::2], strict=True)
    rows = [[*row] for left, right in pairs for row in zip(left.cells, right.cells, strict=True)]
    numbers, header = frame.numbers * (len(frame.columns) // 2), [column.title for column in frame.columns[:2]]
    return Frame([*header], rows, numbers, [], frame.header_row).kept([row != [None, None] for row in rows])


def _rises(column: Column) -> bool:
    times = [number_of(cell, months=True).value for cell in column.cells if is_number(cell)]
    return len(times) > 1 and all(time < later for time, later in pairwise(times))


def _without_side_tables(frame: Frame, heads: Heads) -> Frame:
    """A second table stands across an empty column. A mere spacer has more of the same table beyond it."""
    runs = groupby(enumerate(frame.columns), lambda pair: pair[1].place - pair[0])
    blocks = [[column for _, column in run] for _, run in runs]
    if len(blocks) < 2:
        return frame

    def headed(block: list[Column]) -> set[str]:
        return set(filter(None, (heads(column.title) for column in block)))

    def rows_of(block: list[Column]) -> list[int]:
        return [
            n for n, cells in enumerate(zip(*(c.cells for c in block), strict=True)) if cells.count(None) < len(block)
        ]

    main = max(blocks, key=lambda block: (len(headed(block)), "name" in headed(block), len(rows_of(block))))
    own, aside, doubts = rows_of(main), set(), []
    for block in (block for block in blocks if block is not main and len(block) > 1):
        rows, shared = rows_of(block), headed(block) & headed(main)
        has_no_header = any(is_number(column.title) and not heads(column.title) for column in block)
        strays = len(set(rows) - set(own)) > 1 or (len(rows) < len(own) - 2 and rows == own[: len(rows)])
        is_a_curve = len(block) < 4 and letters(block[0].title) in _TIMES and _rises(block[0])
        if has_no_header or shared or strays or is_a_curve:
            aside |= {column.place for column in block}
            labels = tuple(column.label for column in block)
            text = (
                f"The columns {listing(c.title or c.label for c in block)} are taken for another table, and left out."
            )
            is_more = len(shared) > 1 and not set(block[0].distinct) <= {cell for c in main for cell in c.distinct}
            may_belong = is_more or (
                not has_no_header and headed(block) - shared and letters(block[0].title) != "tenor"
            )
            text += " If the list runs on there, move those rows below." if is_more else ""
            doubts.append(Doubt(text, labels, "field" if may_belong else "note"))
    frame = replace(frame, aside=frozenset(aside), doubts=(*frame.doubts, *doubts))
    return frame.kept([any(cell is not None for j, cell in enumerate(row) if j not in aside) for row in frame.rows])
