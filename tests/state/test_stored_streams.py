"""Every stored stream of every format opens, and goes on as it did for the code that wrote it."""

import json
import shutil

import pytest

from sambaten_consumer._pipeline.streams import Streams
from tests.state.stored_streams import CURSOR, FIXTURES, go_on, outline

every_stream = pytest.mark.parametrize(
    "stored", sorted(FIXTURES.glob("streams-*/*")), ids=lambda p: f"{p.parent.name}/{p.name}"
)


def check_opens_and_goes_on(stored, state_dir):
    expected = json.loads((stored / "expected.json").read_text())
    stream = shutil.copytree(stored, state_dir / stored.name).name
    assert outline(state_dir, stream) == expected["stored"]
    with Streams(state_dir, {}).claim(stream) as pipeline:
        assert pipeline.cursor == CURSOR
        assert pipeline.buffered_slices == 2
    go_on(state_dir, stream)
    # Another kind of processor rounds differently.
    error = pytest.approx(expected["later"]["relative_error"], abs=0.02)
    assert outline(state_dir, stream) == expected["later"] | {"relative_error": error}


@every_stream
def test_a_stored_stream_opens_and_goes_on(stored, tmp_path):
    check_opens_and_goes_on(stored, tmp_path)
