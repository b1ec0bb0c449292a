"""Several corpora in one run: their names and settings, and holding one of them out.

`data.sources` and `data.more` both add named corpora, which `read_corpora` reads in one way.
`data=mixture` also marks each corpus as a source, so that it is balanced and reported by itself.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegnet.corpora.corpus import Corpus, Entry
from eegnet.corpora.layouts.manifest import TABLES, is_manifest
from eegnet.corpora.settings import MIXTURE, UNLABELLED, DataSettings, detect_layout, layout_options
from eegnet.corpora.tree import FileTree
from eegnet.reading import account
from eegnet.recordings.formats import is_recording
from eegnet.support.errors import UserError, choose_from, format_list, map_or_raise
from eegnet.support.files import absolute_path
from eegnet.support.shell import is_windows, quote


def settings_by_corpus(data: DataSettings) -> dict[str, DataSettings]:
    """Return the settings of each corpus of a run, by the corpus's name.

    The sources of a mixture come first, or else the corpus of `data` itself, whose name is empty.
    Those under `data.more` follow.
    """
    if data.layout != MIXTURE:
        return {"": data, **data.further}
    paths = data.sources or ()
    sources = map_or_raise(lambda path: _source_settings(path, data), paths)
    for key, value in data.options.items():
        if value and not any(key in source.options for source in sources):
            account.passed_over("setting", f"data.{key}", "No source is a manifest or a BIDS set.")
    for source in data.further.values():
        keeps_its_fold = source.fold is not None and not data.test_source
        sources.append(source if keeps_its_fold else replace(source, fold=data.fold))
    names = [*_source_names(paths), *data.further]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise UserError(
            f"data.sources: two sources are called {repeated[0]}. Give each corpus once, "
            "and rename one of two that are named alike."
        )
    return dict(zip(names, sources, strict=True))


def find_test_source(data: DataSettings, sources: Mapping[str, DataSettings]) -> str | None:
    """Return the name of the source that `data.test_source` means, or None if it is unset.

    The user may give the source's name, its file's name or its path.
    """
    if (wanted := data.test_source) is None or wanted in sources:
        return wanted
    path = absolute_path(Path(wanted).expanduser())
    roots = {name: absolute_path(source.root) for name, source in sources.items() if source.root}
    matches = [name for name, root in roots.items() if root == path]
    if not matches:
        matches = [name for name, root in roots.items() if root.name == wanted.rstrip("/")]
    if len(matches) != 1:
        cause = "fits several sources" if matches else "is none of the sources"
        raise UserError(f"data.test_source={wanted} {cause}. {choose_from(wanted, sources)}")
    return matches[0]


def as_source(corpus: Corpus, name: str, test_source: str | None) -> Corpus:
    """Mark a corpus's entries as coming from the mixture's source `name`.

    With a `test_source`, all of that source is for testing, and nothing of any other.
    """

    def with_split(entry: Entry) -> Entry:
        """Reassign an entry's split, if one whole source is held out for testing."""
        if test_source is None:
            return entry
        split = "train" if entry.split == "test" else entry.split
        return replace(entry, split="test" if name == test_source else split, fold=None)

    if test_source not in (None, name) and any(x.split == "test" for x in corpus.entries):
        why = "It joins the training split, as data.test_source takes its place."
        account.passed_over("setting", f"the test split of {name}", why)
    return replace(corpus, entries=[replace(with_split(x), source=name) for x in corpus.entries])


def report_shared_patient_ids(corpora: Mapping[str, Corpus]) -> None:
    """Warn of each patient id that occurs in several sources.

    Only the user can know whether it is one person.
    """
    sources = defaultdict(list)
    for name, corpus in corpora.items():
        for patient in dict.fromkeys(entry.patient for entry in corpus.entries):
            sources[patient].append(name)
    for patient, names in sources.items():
        if len(names) > 1:
            why = (
                f"It is an id in {' and '.join(names)}, and counts as a different person in each. "
                "If they are the same, the scores flatter: leave them out of all sources but one."
            )
            account.passed_over("subject", patient, why)


def _source_names(paths: Sequence[Path]) -> list[str]:
    """Name each source after its folder, or after its file without the suffix.

    Names that clash get their parent folder's in front.
    """
    absolute = list(map(absolute_path, paths))
    names = [path.name if path.is_dir() else path.stem for path in absolute]
    return [
        f"{path.parent.name}-{name}" if names.count(name) > 1 else name
        for path, name in zip(absolute, names, strict=True)
    ]


def _source_settings(path: Path, data: DataSettings) -> DataSettings:
    """Detect the layout of one path in `data.sources`, and return the settings that read it."""
    if not path.exists():
        raise UserError(f"{path}: no such file or folder. Check data.sources.")
    if is_recording(path):
        raise UserError(
            f"{path}: is a recording, not a corpus. In data.sources, give a corpus's folder, or a "
            "manifest that lists the file."
        )
    if (layout := detect_layout(path)) == UNLABELLED:
        raise _unlabelled_error(path)
    options = {key: value for key, value in data.options.items() if key in layout_options(layout)}
    single = replace(data, sources=None, test_source=None, more=None)
    return replace(single, layout=layout, options=options, root=path)


def _unlabelled_error(folder: Path) -> UserError:
    """Build the error for a source that has no labels, which says how to give it a manifest."""
    tree, absolute = FileTree(folder), absolute_path(folder)
    cause = f"{folder}: has no labels in a known layout, and is never taken to be free of seizures."
    if manifests := list(filter(is_manifest, tree.ending_in(TABLES))):
        return UserError(f"{cause} In data.sources, give its manifest: {format_list(manifests)}")
    if is_windows():
        return UserError(
            f"{cause} If you know it to be, list its files in a manifest with the columns path, "
            "patient and label, give each the label bckg, and name that in data.sources instead."
        )
    endings = sorted({path.suffix for path in tree.recordings})
    patterns = " -o ".join(f"-name {quote(f'[!.]*{ending}')}" for ending in endings)
    manifest = quote(f"{absolute.name}.csv")
    return UserError(
        f"{cause} If you know it to be, run this, and give {manifest} in data.sources instead. "
        "Each file becomes a patient, so mend that column where one person has several.\n"
        f"  (echo path,patient,label; find -L {quote(absolute)} {patterns}"
        f""" | sed -E 's|.*/(.*)|"&","\\1",bckg|') > {manifest}"""
    )
