import re
import shutil

import pytest
from helpers import ROOT, scored_files
from hydra import compose, initialize_config_dir

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [
    code
    for page in PAGES
    for code in re.findall(r"```python\n(?!# file:)(.*?)```", page.read_text(), re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_python_examples_run_and_their_assertions_hold(code, trained, tmp_path, monkeypatch):
    assert "assert" in code
    shutil.copytree(trained, tmp_path / "RUN")
    shutil.copy(scored_files(trained)[0], tmp_path / "recording.edf")
    monkeypatch.chdir(tmp_path)
    exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_presets_exist(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        for preset in re.findall(r"experiment=\w+", page.read_text()):
            choices = compose("train", [preset], return_hydra_config=True).hydra.runtime.choices
            assert f"experiment={choices.experiment}" == preset
