import re

import pytest
from helpers import ROOT
from hydra import compose, initialize_config_dir

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [
    code
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_python_examples_run_and_their_assertions_hold(code):
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_presets_exist(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        for preset in re.findall(r"experiment=\w+", page.read_text()):
            assert compose("train", [preset]) != compose("train")
