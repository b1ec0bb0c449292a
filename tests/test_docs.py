"""The manual's code runs, its links lead somewhere, and its reference leaves nothing out."""

import inspect
import json
import re
import shlex
import shutil

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT, noise, scored_files, write_edf
from mkdocs.commands.build import build
from mkdocs.config import load_config
from omegaconf import OmegaConf
from processes import forked_python

import eegnet
from eegnet import networks, systems
from eegnet.commands.cli import COMMANDS, main
from eegnet.support.settings import flatten_config

TUTORIAL, CONTRIBUTING = ROOT / "docs/tutorial.md", ROOT / "CONTRIBUTING.md"
REFERENCE = ROOT / "docs/reference"
PAGES = [ROOT / "README.md", CONTRIBUTING, *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"\d[\d,]*\.?\d*")
EXAMPLES = {
    f"{page.stem}-{index}": code
    for page in PAGES
    if page not in (TUTORIAL, CONTRIBUTING)
    for index, (language, code) in enumerate(BLOCK.findall(page.read_text()))
    if language == "python" and not code.startswith("# file:")
}


def numbers_in(text):
    return [float(x.replace(",", "")) for x in NUMBER.findall(text)]


def wording_of(output):
    """Without the numbers, and the widths that follow from them."""
    return " ".join(NUMBER.sub("0", output).replace("─", "").split())


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, outputs = {}, []
    for language, text in BLOCK.findall(TUTORIAL.read_text()):
        printed = capsys.readouterr().out
        if language == "text":
            outputs.append((printed, text))
        elif language == "python":
            exec(text, names)
        else:
            for program, *arguments in map(shlex.split, text.splitlines()):
                assert program == "eegnet"
                main(arguments)

    for printed, shown in outputs:
        parts = (re.escape(wording_of(part)) for part in shown.split("...\n"))
        assert re.fullmatch(".*".join(parts), wording_of(printed)), printed
    # What is said of the files, before there is a model, holds to the digit.
    for printed, shown in outputs[:2]:
        for part in shown.split("...\n"):
            assert " ".join(part.split()) in " ".join(printed.split())
    _, scores, events, _ = (list(map(numbers_in, x)) for x in outputs[2:])
    # A model's figures move a little with the versions of the libraries.
    assert scores[0] == pytest.approx(scores[1], abs=0.02)
    assert events[0] == pytest.approx(events[1], abs=5)
    metrics = names["run"].metrics
    assert [metrics[x] for x in ("val/patients", "test/patients", "test/ovlp/misses")] == [2, 3, 0]
    assert "data-has-reference" in (tmp_path / "detections/new.html").read_text()


@pytest.fixture
def working_folder(cache, tmp_path, monkeypatch):
    """Change to a new folder whose default cache is the one that all tests share."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data/cache").symlink_to(cache)
    monkeypatch.chdir(tmp_path)
    return tmp_path


# Lightning's hints to a user of a plain Trainer.
@pytest.mark.filterwarnings("ignore:.*(workers|LeafSpec)")
@pytest.mark.parametrize("name", EXAMPLES)
def test_python_examples_run_and_their_assertions_hold(name, trained, working_folder):
    shutil.copytree(trained, working_folder / "RUN")
    shutil.copy(scored_files(trained)[0], working_folder / "recording.edf")
    exec(EXAMPLES[name], {})


def test_the_notebook_detects_its_seizure_and_stores_no_outputs(working_folder):
    cells = json.loads((ROOT / "docs/example.ipynb").read_text())["cells"]
    plt.switch_backend("agg")
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            exec("".join(cell["source"]), names)
    plt.close(names["figure"])
    events = names["result"].events
    assert any(x.start_s < names["stop_s"] and x.stop_s > names["start_s"] for x in events)


def test_the_contributors_examples_work_in_a_copy_of_the_package(tmp_path, cache):
    for folder in ("eegnet", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    text = CONTRIBUTING.read_text()
    for verb, name, code in re.findall(r"```\w+\n# (file|in): (\S+)\n(.*?)```", text, re.DOTALL):
        path = tmp_path / name
        assert path.exists() == (verb == "in")
        path.write_text(path.read_text() + code if verb == "in" else code)
    for index in range(5):
        path = write_edf(tmp_path / f"CLINIC/{index}/night.edf", noise(["T5", "O1"], 30))
        path.with_suffix(".seizures").write_text("begin,end,certainty\n5,15,\n20,25,doubtful\n")

    quick = [f"data.cache={cache}", "data.pairs=[T5-O1]", "plots=false", "refit=false"]
    trainings = [
        ["train", *shlex.split(line), *quick, f"hydra.run.dir=R{n}"]
        for n, line in enumerate(re.findall(r"(?m)^python train.py (.*)", text))
    ]
    detection = ["detect", "R3/model.ckpt", str(path), "--out=D"]
    clinic = ["data=clinic", "data.root=CLINIC", "data.doubtful=true", *quick[:1]]
    remedied = ["evaluate", "checkpoint=R2/model.ckpt", *clinic, "plots=false", "hydra.run.dir=E"]
    commands = [["inspect", "CLINIC"], *trainings, remedied, detection, ["compare", "R3"]]
    script = f"from eegnet.commands.cli import main; list(map(main, {commands!r}))"
    done = forked_python("-c", script, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "layout clinic" in done.stdout
    assert "To count it, add data.doubtful=true" in done.stderr
    assert json.loads((tmp_path / "R3/metrics.json").read_text())["test/epochs"] == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_work_on_github(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", target.read_text()).lower())
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]


def test_presets_exist():
    presets = {x for page in PAGES for x in re.findall(r"experiment=(\w+)", page.read_text())}
    # tests/runs/test_presets.py composes each of these files.
    assert presets and presets <= {path.stem for path in ROOT.glob("conf/experiment/*.yaml")}


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [x for x in PAGES[1:] if f"({x.relative_to(ROOT)})" not in readme] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_names_every_flag(command, capsys):
    sections = (REFERENCE / "commands.md").read_text().split("\n## ")
    (own,) = (x for x in sections[1:] if f"eegnet {command}" in x.splitlines()[0])
    if command in ("train", "evaluate"):
        return  # Their flags are Hydra's.
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    shared = sections[-1] if "#shared-flags" in own else ""
    assert flags and flags <= set(re.findall(r"(?m)^- `(--[a-z-]+)", own + shared))


@pytest.mark.parametrize("name", ["job", "train", "evaluate", "data_common"])
def test_the_reference_names_every_config_key(name):
    config = OmegaConf.to_container(OmegaConf.load(ROOT / f"conf/{name}.yaml"))
    groups = [key for x in config.pop("defaults", []) if isinstance(x, dict) for key in x]
    prefix = "data." if name == "data_common" else ""
    keys = {prefix + key for key in [*groups, *dict(flatten_config(config))]}
    # The rest of Hydra's own settings are not for users.
    keys = {key for key in keys if "hydra" not in key or key.endswith(".dir")}
    rows = re.findall(r"(?m)^\| `([\w.]+)`†? \|", (REFERENCE / "config.md").read_text())
    assert keys and keys <= set(rows)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    config = load_config(str(ROOT / "mkdocs.yml"), site_dir=str(folder), strict=True)
    build(config)
    return folder


@pytest.mark.slow
def test_the_site_describes_every_public_name_and_loads_nothing_from_the_network(site):
    page = (site / "reference/python/index.html").read_text()
    sections = dict(re.findall(r'(?s)<h3 id="eegnet\.([\w.]+)"(.*?)(?=<h[23] |</article>)', page))
    assert set(eegnet.__all__) <= set(sections)
    for name in set(eegnet.__all__) - {"Run", "UserError"}:
        described = re.findall(r"<b><code>(\w+)</code></b>", sections[name])
        assert set(inspect.signature(getattr(eegnet, name)).parameters) <= set(described), name
    stages = (site / "reference/stages/index.html").read_text()
    assert all(f'.{name}"' in stages for name in [*networks.__all__, *systems.__all__])
    for path in site.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*"(https?:)?//', path.read_text()), path
