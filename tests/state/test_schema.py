"""Only what the schema names is written or read."""

import pytest

from sambaten_state._folder import sealed
from sambaten_state._schema.kinds import SchemaError
from sambaten_state._schema.trees import checkpoint_from, to_tree
from tests.state.stored_streams import FIXTURES
from tests.support.slices import assert_same_state


@pytest.fixture
def checkpoint():
    return checkpoint_from(sealed.read(max((FIXTURES / "streams-1/rank-10").glob("*.h5"))))


def test_a_checkpoint_comes_back_from_its_tree(checkpoint):
    assert_same_state(checkpoint_from(to_tree(checkpoint)), checkpoint)
    assert checkpoint.model["method"]["squares"]["width"] == 32


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"extra": 1}, "squares/extra should be absent"),
        ({"credit": None}, "squares/credit should be present"),
        ({"credit": 0.5}, "squares/credit should be of type int"),
        ({"width": 40}, "working/grams should be 40 long on its axis width, not 32"),
    ],
)
def test_a_field_at_odds_with_the_schema_is_named_both_ways(checkpoint, change, said):
    tree = to_tree(checkpoint)
    for model in checkpoint.model, tree["model"]:
        model["method"]["squares"].update(change)
    with pytest.raises(SchemaError, match=said):
        to_tree(checkpoint)
    with pytest.raises(SchemaError, match=said):
        checkpoint_from(tree)
