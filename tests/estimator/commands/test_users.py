"""`estimator user`: what a new password keeps, and what a removal says."""

import pytest
from click.testing import CliRunner

from estimator.cli import estimator


@pytest.fixture
def user(tmp_path):
    config = tmp_path / "estimator.toml"
    config.write_text('data_dir = "data"\n')

    def run(command, *arguments):
        words = ["user", command, str(config), *arguments]
        result = CliRunner().invoke(estimator, words, input="correct horse battery\n" * 2)
        assert result.exit_code == 0, result.output
        return result

    return run


def test_a_new_password_keeps_the_role_unless_one_is_given(user):
    user("add", "kim", "--role", "editor")
    user("add", "lee")
    assert "as an editor" in user("add", "kim").stdout
    assert user("list").stdout == "kim: editor\nlee: viewer\n"
    user("add", "kim", "--role", "viewer")
    assert user("list").stdout == "kim: viewer\nlee: viewer\n"


@pytest.mark.parametrize(
    ("listen", "effect"), [("127.0.0.1", "edit, with no password"), ("0.0.0.0", "refuses everyone")]
)
def test_a_removal_is_reported_and_the_last_one_warns(user, tmp_path, listen, effect):
    (tmp_path / "estimator.toml").write_text(f'data_dir = "data"\n[http]\nlisten = "{listen}"\n')
    user("add", "kim")
    user("add", "lee")
    first, last = user("remove", "kim"), user("remove", "lee")
    assert ("Removed kim" in first.stdout, first.stderr) == (True, "")
    assert "Removed lee" in last.stdout
    assert effect in last.stderr
