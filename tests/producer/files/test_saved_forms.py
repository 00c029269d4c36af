"""The same events, saved as people and their programs save them, are the same data."""

import bz2
import csv
import gzip
import io
import json
import lzma
import os
import random
import threading
import zipfile
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sambaten import InputError
from tests.support.files import count_cells, read

LABELS = ["007", "7", "NA", "null", "Zoë", "José", "1234567890123456789", "1234567890123456788"]
_random = random.Random(0)
EVENTS = [
    (_random.choice(LABELS), _random.choice(LABELS), 1_709_500_000 + 9001 * step)
    for step in range(60)
]
EXPECTED = count_cells(EVENTS, 3600)


def table(header="source,target,time\n", row="{0},{1},{2}\n"):
    return header + "".join(
        row.format(*event, number=number, moment=datetime.fromtimestamp(event[2], UTC))
        for number, event in enumerate(EVENTS, 1)
    )


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def parquet(**columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, row_group_size=25)
    return buffer.getvalue()


def json_lines(make):
    return "".join(json.dumps(make(*event)) + "\n" for event in EVENTS)


CLEAN = table()
SOURCES, TARGETS, TIMES = map(list, zip(*EVENTS, strict=True))
JSON = json_lines(lambda a, b, t: {"source": a, "target": b, "time": t})
PARQUET = parquet(source=SOURCES, target=TARGETS, time=TIMES)
FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-le without a mark": CLEAN.encode("utf-16-le"),
    "utf-16-be without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "one stray windows-1252 byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": table("source   target   time\n", "  {0:>20} {1:<20}\t{2} \n"),
    "semicolons and decimal commas": table("source;target;time\n", "{0};{1};{2},75\n"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quotes": table('"source","target","time"\n', '"{0}","{1}","{2}"\n'),
    "padded": table(" source , target , time \n", " {0} ,\u00a0{1}\t, {2} \n"),
    "padded quotes": table('"source" , "target", "time"\n', ' "{0}" , "{1}" ,"{2}" \n'),
    "comments": table('# a, b, "c\n% 60 8 8\nsource,target,time\n', '{0},{1},{2}\n# 1,2,"3\n%\n'),
    "title": "Messages sent in March\nExported,2024-03-04\n\n" + CLEAN,
    "padded title": "Messages,,\n,,\n" + CLEAN,
    "title and no header": table("Messages of 2024\n"),
    "title and spaces": "All messages sent in March 2024\n" + CLEAN.replace(",", " "),
    "title that ends in a year": table("College messages 2024\n", "{0} {1} {2}\n"),
    "title with numbers": "Export,2024,15\n" + CLEAN,
    "title that names the time": "Messages,by day,and time\n" + CLEAN,
    "comment with a date": table("#made on 2024-03-04\n", "{0} {1} {2}\n"),
    "time column twice": table("a,b,time,time\n", "{0},{1},{2},{2}\n"),
    "long title and no header": table("All the messages that were sent\n", "{0} {1} {2}\n"),
    "no header": table(""),
    "header in a comment": table("# time target source\n", "{2} {1} {0}\n"),
    "numbered columns": table("0,1,2\n"),
    "a number among the names": table("a,b,2024,time\n", "{0},{1},5,{2}\n"),
    "repeated names": table("id,id,time\n"),
    "repeated header lines": table("", "\ufeffsource,target,time\n{0},{1},{2}\n"),
    "blank rows": table("\n\nsource,target,time\n", "{0},{1},{2}\n\n  \n,,\n"),
    "header case": table("SOURCE,Target,TIME\n"),
    "column order": table("time,target,source\n", "{2},{1},{0}\n"),
    "extra columns": table("id,from,kind,to,time,n\n", "{number},{0},x|y|3,{1},{2},5\n"),
    "pandas index": table(",u,v,t\n", "{number},{0},{1},{2}\n"),
    "r row names": table('"a" "b" "time"\n', '"{number}" "{0}" "{1}" {2}\n'),
    "trailing delimiter": table(row="{0},{1},{2},\n"),
    "unfilled last column": table("source,target,time,note\n"),
    "text with line breaks": table("a,b,text,time\n", '{0},{1},"x,\n""y"",1,2\n\n# z",{2}\n'),
    "text with stray quotes": table("a,b,text,time\n", '{0},{1},a 5" disk,{2}\n'),
    "date and clock by spaces": table("a b time\n", "{0} {1} {moment:%Y-%m-%d %H:%M:%S}\n"),
    "date and clock first": table("time a b\n", "{moment:%Y-%m-%d %I:%M %p} {0} {1}\n"),
    "date and clock columns": table("time,date,a,b\n", "{moment:%H:%M,%Y-%m-%d},{0},{1}\n"),
    "konect": table("% asym positive\n% 60 8 8\n", "{0} {1} 1 {2}\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "joined gzip": gzip.compress(CLEAN.encode()[:99]) + gzip.compress(CLEAN.encode()[99:]),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "zip": zipped(**{"data/": "", "data/events.csv": CLEAN, "__MACOSX/._events.csv": "x"}),
    "json lines": JSON,
    "json with bom, blanks and crlf": JSON.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "nested json": json_lines(lambda a, b, t: {"at": t + 0.5, "to": {"id": b}, "from": {"id": a}}),
    "json numbers": JSON.replace('"7"', "7").replace('"1234567890123456789"', LABELS[6]),
    "json arrays": json_lines(lambda *event: event),
    "parquet": PARQUET,
    "gzipped parquet": gzip.compress(PARQUET),
    "typed parquet": parquet(
        tags=[[1]] * len(EVENTS),
        source=pa.array(SOURCES).dictionary_encode(),
        target=[{"id": target} for target in TARGETS],
        time=pa.array([time * 1000 for time in TIMES], pa.timestamp("ms", "Asia/Tokyo")),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_gives_the_clean_files_result(form, load, little_memory):
    result = load(FORMS[form], window="1h")
    assert result.cells == EXPECTED
    assert (result.events, result.skipped_rows) == (len(EVENTS), 0)
    assert result.producer == load(CLEAN, window="1h").producer
    little_memory(101)
    assert load(FORMS[form], window="1h").wire == result.wire


def test_any_text_survives_as_a_label(load, little_memory):
    little_memory(300)
    generator = random.Random(1)
    labels = ["a" + "".join(generator.choices("a,;\t \"'#|\\é泛", k=4)) + "z" for _ in range(40)]
    events = [(*generator.choices(labels, k=2), 1_700_000_000 + step) for step in range(200)]
    for delimiter in ",;\t":
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows([("from", "to", "time"), *events])
        assert load(text.getvalue(), window=60).cells == count_cells(events, 60)


def test_hashtags_are_labels_but_a_row_can_be_commented_out(load):
    result = load("# tags\n#python,ann,100\n#rust,bob,100\n# go,cy,100\nann,bob,100\n", window=1)
    assert set(result.cells) == {
        ("#python", "ann", 100),
        ("#rust", "bob", 100),
        ("ann", "bob", 100),
    }
    assert "2 lines starting with #" in result.notes
    result = load("1 2 100\n#3 4 100\n5 6 100\n", columns="1,2,3", window=1)
    assert set(result.cells) == {("1", "2", 100), ("5", "6", 100)}
    assert "passed over 1 comment line" in result.notes


def test_ids_apart_by_a_space_and_the_rest_by_tabs(load):
    cells = load("1 2\t1\t1700000000\n3 4\t1\t1700000001\n", window=1).cells
    assert cells == {("1", "2", 1_700_000_000): 1, ("3", "4", 1_700_000_001): 1}


def test_ids_that_became_floats_keep_their_names(load):
    expected = {("12", "9007199254740992", 5): 1}
    assert load(parquet(a=[12.0], b=[2.0**53], time=[5])).cells.keys() == {
        ("12", "9007199254740992", 0)
    }
    assert load('{"a": 12.0, "b": 9007199254740992, "time": 5}', window=1).cells == expected


def test_another_code_page_needs_its_name(load):
    content = b"from,to,time\n" + "Иван,Юлия,100".encode("cp1251")
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        load(content)
    assert load(content, encoding="cp1251", window=1).cells == {("Иван", "Юлия", 100): 1}


def test_what_was_assumed_is_told(load):
    notes = load(FORMS["title"].encode("cp1252")).notes
    assert "--columns source,target,time" in notes
    assert "Windows-1252" in notes
    assert "'Messages sent in March'" in notes
    assert "from 2024-03-03 21:06:40" in notes


@pytest.mark.parametrize("form", ["clean", "zip", "parquet"])
def test_a_pipe_reads_as_a_file(form, tmp_path):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=pipe.write_bytes, args=(content,))
    writer.start()
    assert read(pipe, window="1h").cells == EXPECTED
    writer.join()


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"])))
    assert read("-", window="1h").cells == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows"),
        ("# nothing\n\n", "no rows"),
        ("source,target,time\n", "no row"),
        ("1 2\n3 4\n", "three or more columns"),
        (bytes(range(256)) * 9, "no row"),
        (FORMS["gzip"][:-20], "cut short"),
        (FORMS["bz2"][:-20], "cut short"),
        (FORMS["xz"][:-20], "cut short"),
        (FORMS["zip"][:-30], "cut short"),
        (PARQUET[:-20], "cannot be read as Parquet"),
        (zipped(a=CLEAN, b=CLEAN), "2 files"),
        (zipped(**{"[Content_Types].xml": ""}), "save the sheet as CSV"),
        (json.dumps([{"a": 1, "b": 2, "time": 3}], indent=2), "not JSON Lines"),
        (json.dumps([{"a": 1, "b": 2, "time": 3}]), "not JSON Lines"),
    ],
    ids=lambda value: value if isinstance(value, str) and value[0].isalpha() else "",
)
def test_an_unusable_file_is_refused_even_when_skipping(content, cause, load):
    with pytest.raises(InputError, match=rf"events\.csv: .*{cause}"):
        load(content, skip_bad_rows=True)


def test_a_missing_file_or_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)
