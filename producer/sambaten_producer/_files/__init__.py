"""Reads a file of events or a tensor, and cuts it into messages."""

from sambaten_producer._files.columns import choose_columns as choose_columns
from sambaten_producer._files.dialect import SPACES as SPACES, Dialect as Dialect, sniff as sniff
from sambaten_producer._files.file_source import FileSource as FileSource, open_file as open_file
from sambaten_producer._files.jsonl import flatten as flatten, looks_like_json as looks_like_json
from sambaten_producer._files.numbers import parse_weight as parse_weight
from sambaten_producer._files.times import parse_time as parse_time
