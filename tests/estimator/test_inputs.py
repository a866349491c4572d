import pytest

from estimator.commands.inputs import read_distant
from firmware_bridge.errors import BadInput

TABLE = (
    "stock,escapement,escapement_se,removals,removals_se,released_alive,early,notes\n"
    "A,900,10,0,0,no,5,fence count\n"
    "unmarked,,,,,,7,{}\n"
)


def test_a_column_of_notes_is_not_a_period_unless_it_holds_a_number(tmp_path):
    path = tmp_path / "distant.csv"
    path.write_text(TABLE.format(""))
    assert read_distant(path).columns[-1] == "early"
    path.write_text(TABLE.format(3))
    with pytest.raises(BadInput, match="row 2: column 'notes'"):
        read_distant(path)
