import ast
import re
from pathlib import Path

import cbm_records
from cbm_harness import main


def test_every_flag_that_a_message_names_is_one_of_fit_or_advise(capsys):
    for command in ("fit", "advise"):
        assert main([command, "--help"]) == 0
    known = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    named = {
        flag
        for path in Path(cbm_records.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in re.findall(r"--[a-z][a-z-]+", node.value)
    }
    assert len(named) > 40 and not named - known
