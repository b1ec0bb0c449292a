import re

import pytest
from helpers import ROOT, python

# The table in docs/architecture.md is the rule.
ORDER = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
PACKAGE = ROOT / "eegnet"


def test_imports_point_one_way():
    assert set(ORDER) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    for index, package in enumerate(ORDER):
        for path in (PACKAGE / package).rglob("*.py"):
            imported = re.findall(r"(?:from|import) eegnet(?:\.| import )(\w+)", path.read_text())
            later = {*ORDER[index + 1 :], *["api"] * (package != "commands")}
            assert later.isdisjoint(imported), path


@pytest.mark.slow
def test_light_packages_do_not_import_torch():
    packages = (
        "recordings",
        "corpora",
        "scoring",
        "decoding",
        "reports",
        "tasks",
        "config",
        "comparison",
    )
    paths = [x for p in packages for x in (PACKAGE / p).rglob("*.py") if x.stem != "bigram"]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths]
    script = f"import sys, {', '.join(names)}; print('torch' in sys.modules)"
    assert python("-c", script, cwd=ROOT).stdout == "False\n"


def test_only_tasks_know_which_task_they_are():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("tasks/*.py")):
        assert not re.search(
            r"task(\.name)? [!=]= [A-Z\"]|isinstance\(\S*task", path.read_text()
        ), path
