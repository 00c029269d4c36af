"""The same events, saved as people and their programs save them."""

import bz2
import gzip
import io
import json
import lzma
import random
import tarfile
import zipfile
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tests.support.files import count_cells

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


def tarred(mode, **members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content.encode())
            archive.addfile(entry, io.BytesIO(content.encode()))
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def feather(frame):
    frame.to_feather(buffer := io.BytesIO())
    return buffer.getvalue()


def json_lines(make):
    return "".join(json.dumps(make(*event)) + "\n" for event in EVENTS)


CLEAN = table()
SOURCES, TARGETS, TIMES = map(list, zip(*EVENTS, strict=True))
JSON = json_lines(lambda a, b, t: {"source": a, "target": b, "time": t})
PARQUET = parquet(source=SOURCES, target=TARGETS, time=TIMES)
RECORDS = list(map(json.loads, JSON.splitlines()))
FRAME = pd.DataFrame(RECORDS).assign(time=pd.to_datetime(TIMES, unit="s"))
LINES = CLEAN.splitlines(keepends=True)
HALVES = "".join(LINES[:31]), "".join([LINES[0], *LINES[31:]])
DATED = [(a, b, datetime.fromtimestamp(t, UTC).replace(tzinfo=None)) for a, b, t in EVENTS]
NAMES = ("source", "target", "time")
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
    "zip of several": zipped(**{"1.csv": HALVES[0], "2.csv": HALVES[1], "README": "Read me"}),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "tar": tarred("w", **{"./events.csv": CLEAN, "./._events.csv": "x"}),
    "tar.gz of several": tarred("w:gz", a=HALVES[0], b=HALVES[1], LICENSE="Free"),
    "double colons": table("", "{0}::{1}::5::{2}\n"),
    "files joined": HALVES[0] + HALVES[1],
    "year, month, day and hour": table(
        "a,b,year,month,day,hour\n", "{0},{1},{moment:%Y,%-m,%d,%H}\n"
    ),
    "xlsx": workbook(events=[NAMES, *DATED]),
    "xlsx with a title and notes": workbook(
        notes=[["Exported by hand"]], events=[["Mail"], [], NAMES, *EVENTS], empty=[]
    ),
    "feather": feather(FRAME),
    "json array": json.dumps(RECORDS),
    "indented json array": json.dumps([own | {"x": float("nan")} for own in RECORDS], indent=2),
    "json array of arrays": json.dumps(EVENTS),
    "indented json objects": "\n".join(json.dumps(own, indent=2) for own in RECORDS),
    "json columns": json.dumps({"source": SOURCES, "target": TARGETS, "time": TIMES}),
    "json page": json.dumps({"data": RECORDS, "meta": {"a": "b"}, "at": 1709500000}, indent=1),
    "json pages": "".join(
        json.dumps({"data": RECORDS[n : n + 20], "next": f"p{n}", "fetched_at": 1709500000}) + "\n"
        for n in (0, 20, 40)
    ),
    **{
        f"pandas json by {orient}": FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "records", "split", "table", "values")
    },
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
