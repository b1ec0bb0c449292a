import re

from helpers import ROOT, python

# The table in docs/architecture.md is the rule.
ORDER = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)


def test_imports_point_one_way():
    assert set(ORDER) == {path.parent.name for path in ROOT.glob("eegnet/*/__init__.py")}
    for path in ROOT.glob("eegnet/**/*.py"):
        below = ORDER[ORDER.index(path.parent.name) + 1 :] if path.parent.name in ORDER else ORDER
        imported = re.findall(r"(?:from|import) eegnet\.(\w+)", path.read_text())
        assert set(imported).isdisjoint(below), path


def test_light_packages_do_not_import_torch():
    packages = ("recordings", "corpora", "scoring")
    names = [f"eegnet.{p}.{path.stem}" for p in packages for path in ROOT.glob(f"eegnet/{p}/*.py")]
    script = f"import sys, {', '.join(names)}; print('torch' in sys.modules)"
    assert python("-c", script, cwd=ROOT).stdout == "False\n"
