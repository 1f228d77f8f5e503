"""Illumina's sample sheets, of versions 1 and 2, and the FASTQ files that are named after them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from callbacks.sheets.model import (
    DateOrder,
    Entry,
    FaultySheet,
    Field,
    Problem,
    Rows,
    Sheet,
    Value,
    column_name,
)
from callbacks.sheets.reading import columns

_SECTION = re.compile(r"\[(\w+)\]")
_DATA = ("data", "bclconvert_data")
_FASTQ = re.compile(r"\.f(ast)?q(\.gz|\.ora)?$", re.I)
# Before bcl2fastq 2, the index stood where the sample's number does.
_NAMED = re.compile(
    r"(?P<sample>.+)_(?:S(?P<number>\d+)|[ACGT-]+|NoIndex)(?:_L(?P<lane>\d{3}))?"
    rf"_(?P<read>[RI]\d)_\d{{3}}{_FASTQ.pattern}",
    re.I,
)
_FILLER = re.compile(r"[\W_]+")
_USUAL_HEADINGS = {
    _FILLER.sub("", each).lower(): each
    for each in (
        *("Lane", "Sample_ID", "Sample_Name", "Sample_Plate", "Sample_Well", "Sample_Project"),
        *("I7_Index_ID", "index", "I5_Index_ID", "index2", "Description", "GenomeFolder"),
        *("Investigator Name", "Experiment Name", "Date", "Workflow", "Application", "Assay"),
        *("Chemistry", "Instrument Type", "RunName", "InstrumentPlatform"),
    )
}


class _Sample(NamedTuple):
    row: int
    id: str
    name: str
    # Samples are numbered from 1 as their ids first appear.
    number: int
    lane: int | None
    values: Sequence[Value]


def is_header(texts: Iterable[str]) -> bool:
    return "Sample_ID" in map(_heading, texts)


def is_one(rows: Rows) -> bool:
    return any(name in _DATA for name in _sections(rows))


def read(rows: Rows, sizes: Mapping[str, int], order: DateOrder | None) -> Sheet:
    """`sizes` has each file of the run, by its path in the run's folder."""
    sections = _sections(rows)
    data = next(sections[name] for name in _DATA if name in sections)
    samples, id_column, problems = _samples(data, order)
    by_name = defaultdict(list)
    for sample in samples:
        for name in {_comparable(sample.id), _comparable(sample.name)}:
            by_name[name].append(sample)
    entries = [Entry(min(rows), "", ".", "", [*_of_run(sections.get("header", {}), order)])]
    # The reads that have arrived, by row and lane.
    arrived: dict[int, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    for path, size in sorted(sizes.items()):
        name = path.rpartition("/")[2]
        if not _FASTQ.search(name) or name.lower().startswith(("undetermined_", ".")):
            continue
        named = _NAMED.fullmatch(name)
        if named is None or not (own := _owners(named, by_name[_comparable(named["sample"])])):
            example = "<sample>_S<number>_L001_R1_001.fastq.gz"
            problems.append(Problem(f"{path} is named after no one sample, as in {example}"))
            continue
        row, lane, read = own[0].row, int(named["lane"] or 0), named["read"].upper()
        if not size:
            problems.append(Problem(f"{path} is empty", row, id_column))
        told = {"Read": read, "Lane": str(lane)} if lane else {"Read": read}
        values = [value for sample in own for value in sample.values]
        values += [Value(Field(False, k), row, id_column, v, v) for k, v in told.items()]
        distinct = {(each.field, each.text): each for each in values}
        entries.append(Entry(row, id_column, path, "", [*distinct.values()]))
        for sample in own:
            arrived[sample.row][lane].add(read)
    is_paired = _is_paired(sections.get("reads", {}))
    problems += [
        Problem(fault, sample.row, id_column)
        for sample, fault in _missing(samples, arrived, {"R1", "R2"} if is_paired else {"R1"})
    ]
    return Sheet([], entries, problems)


def _sections(rows: Rows) -> dict[str, Rows]:
    found: dict[str, Rows] = {}
    current: Rows = {}
    for row, cells in rows.items():
        if named := _SECTION.fullmatch(cells[min(cells)].strip()):
            current = found.setdefault(named[1].lower(), {})
        else:
            current[row] = cells
    return found


def _samples(data: Rows, order: DateOrder | None) -> tuple[list[_Sample], str, list[Problem]]:
    top = min(data, default=0)
    header = {number: _heading(text) for number, text in data.get(top, {}).items()}
    place = {heading: number for number, heading in header.items()}
    body = {row: cells for row, cells in data.items() if row > top}
    if "Sample_ID" not in place or not body:
        raise FaultySheet([Problem("[Data] needs a column Sample_ID, and a sample", top)])
    fields = {number: Field(False, heading) for number, heading in header.items()}
    values, problems = columns.of_table(header, body, fields, order)
    id_column = column_name(place["Sample_ID"], "Sample_ID")
    samples, numbers, seen = [], dict[str, int](), dict[tuple[str, ...], int]()
    for row, cells in body.items():
        id_, name, lane, *indexes = (
            cells.get(place.get(each, 0), "").strip()
            for each in ("Sample_ID", "Sample_Name", "Lane", "index", "index2")
        )
        if not id_:
            problems.append(Problem("the sample has no id", row, id_column))
        elif not re.fullmatch(r"[0-9]{0,3}", lane):
            fault = f"'{lane}' is not the number of a lane"
            problems.append(Problem(fault, row, column_name(place["Lane"], "Lane")))
        elif (first := seen.setdefault((id_, lane, *indexes), row)) != row:
            problems.append(Problem(f"row {first} has the sample {id_} already", row, id_column))
        else:
            number = numbers.setdefault(id_, len(numbers) + 1)
            samples.append(_Sample(row, id_, name, number, int(lane or 0) or None, values[row]))
    return samples, id_column, problems


def _of_run(section: Rows, order: DateOrder | None) -> Iterator[Value]:
    for row, cells in section.items():
        first, *others = sorted(cells)
        name = _heading(cells[first])
        for number in others:
            yield from columns.values(Field(False, name), number, name, {row: cells[number]}, order)


def _owners(named: re.Match[str], namesakes: Sequence[_Sample]) -> list[_Sample]:
    """The rows of the one sample that a file is of. Where names repeat, its number decides."""
    lane = int(named["lane"] or 0)
    found = [each for each in namesakes if not lane or each.lane in (None, lane)]
    if len({each.id for each in namesakes}) > 1:
        return [each for each in found if each.number == int(named["number"] or 0)]
    return found


def _is_paired(reads: Rows) -> bool:
    names = [cells[min(cells)].strip().lower() for cells in reads.values()]
    return "read2cycles" in names or sum(map(str.isdigit, names)) > 1


def _missing(
    samples: Sequence[_Sample], arrived: Mapping[int, Mapping[int, set[str]]], reads: set[str]
) -> Iterator[tuple[_Sample, str]]:
    """A sample whose row names no lane is in all of them."""
    everywhere = {lane for each in samples if not each.lane for lane in arrived.get(each.row, ())}
    for sample in samples:
        own = arrived.get(sample.row, {})
        lanes = set(own) or {sample.lane or 0} if sample.lane else everywhere or {0}
        for lane in sorted(lanes):
            for read in sorted(reads - own.get(lane, set())):
                stem = f"{sample.name or sample.id}_S{sample.number}"
                name = f"{stem}{f'_L{lane:03}' if lane else ''}_{read}_001.fastq.gz"
                yield sample, f"the sample {sample.id} lacks a file such as {name}"


def _heading(text: str) -> str:
    return _USUAL_HEADINGS.get(_FILLER.sub("", text).lower(), text.strip())


def _comparable(name: str) -> str:
    """Some instruments write a dash for a space, a dot or an underscore."""
    return _FILLER.sub("-", name).casefold()
