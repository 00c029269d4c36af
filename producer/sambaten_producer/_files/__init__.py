"""Reads files, folders, pipes and tables of events, and cuts them into messages."""

from sambaten_producer._files.cells_asked import read_cells as read_cells
from sambaten_producer._files.file_source import FileSource as FileSource, open_file as open_file
from sambaten_producer._files.flow import Flow as Flow, Take as Take
from sambaten_producer._files.lists import Splitter as Splitter
from sambaten_producer._files.manifests import EarlierInput as EarlierInput
from sambaten_producer._files.nested import Picker as Picker
from sambaten_producer._files.numbers import parse_weight as parse_weight
from sambaten_producer._files.runs import Events as Events
from sambaten_producer._files.single_times import TimeParser as TimeParser, parse_time as parse_time
from sambaten_producer._files.table import BadRows as BadRows, EmptyError as EmptyError
