from fishway.config import Section, load


class Login(Section):
    user: str
    password: str


def test_old_line_ends_and_no_break_spaces_outside_quotes(tmp_path):
    path = tmp_path / "login.toml"
    path.write_bytes('user\xa0=\xa0"a"\rpassword = "b\xa0c"\r'.encode())
    assert load(path, Login) == Login(user="a", password="b\xa0c")
