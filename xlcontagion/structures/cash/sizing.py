"""The sizes at which notes reach their targets: one note, or the whole stack."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.roots import bracketed_root
from xlcontagion.pricing.ratings import Target, allowed_loss, target_text
from xlcontagion.remarks import Remark, report, warning
from xlcontagion.structures.analysis import FEW_LOSSES, Analysis
from xlcontagion.structures.cash.deal import Deal, Notes, ranks_of
from xlcontagion.structures.cash.payments import CashStructure
from xlcontagion.structures.cash.scenario import structure
from xlcontagion.structures.cash.summary import NoteAnalysis

_SIZES_SCANNED = 10
_SLIVER = 1e-6
_THINNEST = 0.002  # of the stack: no note is issued smaller
_SLACK = 0.004  # of the loss allowed, so that the last small change to a junior note leaves a senior one passing
_SWEEPS = 8


def judge_of(analysis: Analysis, target: Target) -> Analysis:
    return analysis.under_stress_of(target) if isinstance(target, str) else analysis


def _with_notes(judge: Analysis, notes: Notes) -> CashStructure:
    assert isinstance(judge.structure, CashStructure)
    return replace(judge.structure, notes=notes)


def losses_and_lives(judge: Analysis, notes: Notes) -> tuple[Array, Array]:
    losses, lives = judge.losses_and_lives(_with_notes(judge, notes))
    return judge.mean(losses), lives


def resized(notes: Notes, place: int, size: float) -> Notes:
    """The equity takes up the difference."""
    equity = replace(notes[-1], size=max(notes[-1].size + notes[place].size - size, 0.0))
    return (*notes[:place], replace(notes[place], size=size), *notes[place + 1 : -1], equity)


def largest_size(analysis: NoteAnalysis, place: int, target: Target) -> float | None:
    """The largest size whose expected loss is within the target at its average life, or None.

    A larger note can trip its tests sooner and be safer for it, so sizes are first scanned from the top.
    """
    notes, judge = analysis.structure.notes, judge_of(analysis, target)
    if place == len(notes) - 1:
        raise InputError(f"note is '{notes[place].name}', the equity, which takes what is left. Name another.")
    margins: dict[float, float] = {}

    def margin(size: float) -> float:
        if size not in margins:
            losses, lives = losses_and_lives(judge, resized(notes, place, size))
            # Never zero: with a target of no loss, the search must go on to the largest size that has none.
            margins[size] = float(allowed_loss(target, lives[place], analysis.table) - losses[place]) or 1e-30
        return margins[size]

    sizes = ((notes[place].size + notes[-1].size) * np.linspace(1, _SLIVER, _SIZES_SCANNED + 1)).tolist()
    first = next((step for step, size in enumerate(sizes) if margin(size) > 0), None)
    if first is None:
        return None
    # The root itself may lie a hair beyond the target, so take the best size that the search tried.
    bracketed_root(margin, sizes[first], sizes[max(first - 1, 0)], tolerance=1e-8)
    size = max(size for size, spare in margins.items() if spare > 0)
    sized = resized(notes, place, size)
    report(
        *_noise(judge, sized, place),
        *unsound(analysis, sized, f"With {notes[place].name} at {size:,.{0 if size > 1e3 else 2}f}"),
    )
    return size


def _closing(analysis: Analysis, notes: Notes) -> dict[str, Array]:
    deal = _with_notes(analysis, notes).terms
    return structure(deal, notes, analysis.cases.defaults.recovery_rates[0, :1])


def unsound(analysis: NoteAnalysis, notes: Notes, when: str) -> Iterator[Remark]:
    """A stack that could not be issued."""
    closing, equity = _closing(analysis, notes), notes[-1].size / sum(note.size for note in notes)
    failing = [
        f"{note.name}'s {test.upper()}"
        for test in ("oc", "ic")
        for note, room in zip(notes, closing[f"{test}_cushion"], strict=True)
        if room < 0
    ]
    if equity < _THINNEST:
        yield warning(f"{when}, no equity is left. Shrink the other notes, or tighten the target.")
    if failing:
        fails = "test fails" if len(failing) == 1 else "tests fail"
        text = f"{when}, the equity is {equity:.1%} of the stack, and {' and '.join(failing)} {fails} at closing"
        yield warning(f"{text}, so the rating rests on interest diverted from the first day. Lower the triggers.")


def _noise(judge: Analysis, notes: Notes, place: int) -> Iterator[Remark]:
    """How far the size would move with another seed: the expected loss's error, over its slope in the size."""
    paths, name, size = judge.cases.paths, notes[place].name, notes[place].size
    if not paths:
        return
    losses = judge.losses_and_lives(_with_notes(judge, notes))[0]
    hits = round(paths * judge.mean(np.sign(losses))[place])
    slope = (judge.mean(losses) - losses_and_lives(judge, resized(notes, place, 0.99 * size))[0])[place] / (0.01 * size)
    error = 2 * judge.error(losses)[place] / max(slope, 1e-300)
    if hits < 3 * FEW_LOSSES:
        yield warning(f"The size of {name} rests on {hits} of {paths:,} paths, and moves with the seed. Raise paths.")
    elif error > 0.01 * size:
        yield warning(f"The size of {name} is good only to {error / size:.1%} (two standard errors). Raise paths.")


def with_cushions(deal: Deal, notes: Notes, recovery: Array) -> Notes:
    """Each `oc_cushion` as a trigger: its rank's ratio at closing, less that."""
    if all(note.oc_cushion is None for note in notes):
        return notes
    untested = tuple(replace(note, oc=1e-9, ic=None) for note in notes[:-1])
    ratios, cushioned = structure(deal, (*untested, notes[-1]), recovery)["oc"], list(notes)
    for rank in ranks_of(notes):
        for cushion in {note.oc_cushion for note in notes[rank] if note.oc_cushion is not None}:
            cushioned[rank] = [
                replace(note, oc=max(float(ratios[rank.start] - cushion), 1 + _SLIVER)) for note in notes[rank]
            ]
    return tuple(cushioned)


class _Stack:
    """The notes of one rank that have targets are a group, and keep their proportions. `sizes` are the groups'."""

    def __init__(self, analysis: NoteAnalysis) -> None:
        self.analysis, self.notes = analysis, analysis.structure.notes
        places = (range(rank.start, rank.stop) for rank in ranks_of(self.notes))
        self.groups = list(filter(None, ([p for p in rank if self.notes[p].target is not None] for rank in places)))
        if not self.groups:
            raise InputError(
                "notes has no target. Add that column, with a rating or an expected loss for each to size."
            )
        self.total = sum(note.size for note in self.notes)
        self.given = [sum(self.notes[place].size for place in group) for group in self.groups]
        self.sizes, self.thinnest = list(self.given), _THINNEST * self.total
        self.room = sum(self.given) + self.notes[-1].size
        self.caps = [math.inf] * len(self.groups)
        self.slopes: dict[tuple[int, int], float] = {}  # of one group's margin in another's size, kept between sweeps

    def at(self, sizes: Sequence[float]) -> Notes:
        notes = self.notes
        for group, size, given in reversed(list(zip(self.groups, sizes, self.given, strict=True))):
            for place in group:
                notes = (
                    *notes[:place],
                    replace(notes[place], size=self.notes[place].size * size / given),
                    *notes[place + 1 :],
                )
        notes = (*notes[:-1], replace(notes[-1], size=max(self.room - sum(sizes), 0.0)))
        return with_cushions(self.analysis.structure.terms, notes, self.analysis.cases.defaults.recovery_rates[0, :1])

    def moved(self, number: int, size: float) -> list[float]:
        """With one group's size changed. Those below shrink together where they would no longer fit."""
        above, below = self.sizes[:number], self.sizes[number + 1 :]
        share = min((self.room - sum(above) - size) / sum(below), 1.0) if below else 1.0
        return [*above, size, *(share * each for each in below)]

    def most(self, number: int) -> float:
        """What leaves a sliver for each group below, and every cushion's trigger above 100%."""
        most = self.room - sum(self.sizes[:number]) - self.thinnest * (len(self.groups) - number - 1)
        notes = self.at(self.sizes)
        ratios, through = _closing(self.analysis, notes)["oc"], np.cumsum([note.size for note in notes])
        for rank in (rank for rank in ranks_of(notes) if rank.stop > self.groups[number][0]):
            if cushion := max(note.oc_cushion or 0.0 for note in notes[rank]):
                between = [n for n in range(number + 1, len(self.groups)) if self.groups[n][0] < rank.stop]
                spare = through[rank.stop - 1] * (ratios[rank.start] / (1.001 + cushion) - 1)
                most = min(most, self.sizes[number] + spare + sum(self.sizes[n] - self.thinnest for n in between))
        return max(min(most, self.caps[number]), self.thinnest)

    def margin(self, number: int, sizes: Sequence[float]) -> float:
        """The logarithm of the loss allowed over the loss, for the group's tightest target."""
        notes, margins = self.at(sizes), []
        for target in dict.fromkeys(self.notes[place].target or 0.0 for place in self.groups[number]):
            losses, lives = losses_and_lives(judge_of(self.analysis, target), notes)
            for place in (place for place in self.groups[number] if (self.notes[place].target or 0.0) == target):
                allowed = allowed_loss(target, lives[place], self.analysis.table)
                margins.append(math.log((allowed + 2e-12) / (losses[place] + 1e-12)))
        return min(margins)

    def search(self, judged: int, moving: int, most: float) -> float | None:
        """The moving group's size that leaves the judged one a little margin: `most` if that does, or else None."""
        passing, failing, before = None, None, None
        size, tolerance = min(max(self.sizes[moving], self.thinnest), most), 1e-6 * self.total
        for _ in range(60):
            gap = self.margin(judged, self.moved(moving, size)) - _SLACK
            if abs(gap) < _SLACK / 2 or (gap > 0 and size >= most):
                return size
            passing, failing = (size, failing) if gap > 0 else (passing, size)
            if failing == self.thinnest or (passing and failing and abs(failing - passing) < tolerance):
                break
            if before:
                self.slopes[judged, moving] = (gap - before[1]) / (size - before[0])
            slope = self.slopes.get((judged, moving), -30 / self.total)
            before, step = (size, gap), gap / max(-slope, 1 / self.total)
            size = min(max(size + math.copysign(min(abs(step), 0.15 * self.total), step), self.thinnest), most)
            if passing and failing and not 0.02 < (size - passing) / (failing - passing) < 0.98:
                size = (passing + failing) / 2
        return passing

    def size_group(self, number: int) -> None:
        size = self.search(number, number, self.most(number))
        if size is None:
            self._make_room_for(number)
        else:
            self.sizes = self.moved(number, size)

    def _make_room_for(self, number: int) -> None:
        """Even a sliver misses its target. So it keeps the size that it was given, and the group above gives way."""
        note, above = self.notes[self.groups[number][0]], number - 1
        self.sizes = self.moved(number, min(self.given[number], self.most(number)))
        cap = self.search(number, above, self.sizes[above]) if number else None
        if cap is None:
            raise InputError(
                f"notes: no size of {note.name} reaches its target of {target_text(note.target or 0.0)}. Shrink "
                "the notes "
                "above it or give them targets, tighten the triggers, or lower the target."
            )
        self.sizes, self.caps[above] = self.moved(above, cap), cap

    def solved(self) -> Notes:
        """A junior note's size and trigger bear on the seniors, so the stack is swept from the top until it rests."""
        for sweep in limits.steps(range(3 * _SWEEPS), "sweeps of the stack", may_stop=True):
            before = list(self.sizes)
            for number in range(len(self.groups)):
                self.size_group(number)
            if self.sizes == before:
                return self.at(self.sizes)
            if sweep >= _SWEEPS:  # it may be circling, so from now on a note may only shrink
                self.caps = list(self.sizes)
        raise InputError(
            "notes: the sizes do not settle, since the junior notes' tests move the seniors'. Fix some sizes."
        )


def sized_stack(analysis: NoteAnalysis) -> Notes:
    """Every note that has a target at the largest size that meets it, from the top. The equity takes the rest."""
    stack = _Stack(analysis)
    notes = stack.solved()
    report(*unsound(analysis, notes, "In this stack"))
    for number, group in enumerate(stack.groups):
        note = notes[group[0]]
        report(*_noise(judge_of(analysis, note.target or 0.0), notes, group[0]))
        if stack.margin(number, stack.sizes) > 10 * _SLACK and notes[-1].size >= stack.thinnest:
            held = "so that the note below reaches its own" if stack.caps[number] < math.inf else "by an OC cushion"
            report(warning(f"{note.name} is smaller than its target allows, held back {held}."))
    return notes
