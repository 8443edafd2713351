import yaml

from stepturn.commands.improve import _keep_config


def test_an_edited_improved_config_stays(tmp_path):
    path = tmp_path / "improved.yaml"
    _keep_config({"seed": 1}, path)
    _keep_config({"seed": 2}, path)
    assert yaml.safe_load(path.read_text()) == {"seed": 2}
    path.write_text(edited := "# mine\nseed: 7\n")
    _keep_config({"seed": 3}, path)
    assert path.read_text() == edited
    assert yaml.safe_load((tmp_path / "improved-2.yaml").read_text()) == {"seed": 3}
