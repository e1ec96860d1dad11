import re
import shlex

import pytest

from pages import ROOT, blocks
from processes import python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/integration.md"])
def test_python_examples_run(page, tmp_path):
    """In a process of their own, as they register things; each starts with no names."""
    examples = blocks(page, "python")
    assert examples
    code = f"for example in {examples!r}: exec(example, {{'__name__': '__main__'}})\nprint('done')"
    assert python(code, tmp_path).endswith("done\n")


def test_the_readmes_commands_run(cbm):
    lines = [line for block in blocks("README.md", "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("cbm ")]
    assert len(commands) >= 4
    for command in commands:
        outcome = cbm(" ".join(command[1:]))
        assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
