"""The `data` config, and the readers that it selects."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt

from eegnet.corpora.corpus import Corpus
from eegnet.corpora.simulated import SIMULATORS
from eegnet.corpora.tree import FileTree
from eegnet.reading.text import split_unquoted, unquote
from eegnet.recordings.caps import find_cap
from eegnet.recordings.formats import no_recordings_error
from eegnet.recordings.header import Overrides, Unit
from eegnet.recordings.montage import MONTAGES, MontageName, parse_pairs
from eegnet.support.discovery import modules_in
from eegnet.support.errors import UserError, choose_from, format_list
from eegnet.support.settings import Rest, UserPath, accepted_arguments, bind, build, require_known

LAYOUTS = modules_in("eegnet.corpora.layouts")
READERS: dict[str, Callable[..., Corpus]] = {}
for _name, _module in LAYOUTS.items():
    if not hasattr(_module, f"read_{_name}"):
        raise UserError(f"{_module.__file__}: has no read_{_name}. Name its reader so.")
    READERS[_name] = getattr(_module, f"read_{_name}")
MIXTURE = "mixture"
UNLABELLED = "unlabelled"
# The corpora under `data.more` take these from `data` itself.
_RUN_WIDE_KEYS = (
    "cache",
    "split",
    "montage",
    "pairs",
    "workers",
    "on_error",
    "classes",
    "background",
    "task",
)


def _parse_mapping(names: Any) -> Any:
    """Parse text such as `{Ch1:Fp1,Ch2:F7}` into a dictionary, and leave anything else alone.

    A mapping comes as text if it has a label that Hydra's grammar has no room for.
    """
    if not isinstance(names, str):
        return names
    pairs = [split_unquoted(item, ":") for item in split_unquoted(names.strip("{} "), ",")]
    if any(len(pair) < 2 for pair in pairs):
        return names
    return {unquote(":".join(old)): unquote(new) for *old, new in pairs}


def _check_class_names(names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the user's class names, after checking that they are distinct and safe in a table."""
    if len({name.casefold() for name in names}) < len(names):
        raise ValueError("it names a class twice")
    # They head columns, where a spreadsheet must not take one for a formula.
    if not all(x[:1].isalnum() and x.isprintable() and x == x.strip() for x in names):
        raise ValueError("it should hold names that begin with a letter or a digit")
    return names


Classes = Annotated[
    tuple[str, ...], Field(min_length=2, max_length=100), AfterValidator(_check_class_names)
]
Paths = Annotated[tuple[UserPath, ...], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]


@dataclass(frozen=True)
class DataSettings:
    """The typed `data` config, whose keys conf/data_common.yaml explains.

    `options` holds the keys that belong to one layout, and `more` the configs of further corpora,
    by name.
    """

    layout: str
    options: Rest
    cache: UserPath = Path("data/cache")
    root: UserPath | None = None
    sources: Paths | None = None
    test_source: str | None = None
    fold: NonNegativeInt | None = None
    split: Literal["train", "val", "test", "all"] | None = None
    montage: MontageName | None = None
    pairs: list[str] | str | None = None
    val_share: Annotated[float, Field(gt=0, lt=1)] = 0.2
    seed: NonNegativeInt = 0
    workers: NonNegativeInt = 0
    rename: Annotated[dict[str, str] | None, BeforeValidator(_parse_mapping)] = None
    unit: Unit | None = None
    cap: str | None = None
    on_error: Literal["stop", "skip"] = "stop"
    classes: Classes | None = None
    background: str | None = None
    task: str | None = None
    more: dict[str, Any] | None = None

    @property
    def overrides(self) -> Overrides:
        """The user's corrections to the recordings' headers: channel names, unit and cap."""
        return Overrides(self.rename or {}, self.unit, self.cap)

    @cached_property
    def wanted_pairs(self) -> tuple[str, ...]:
        """The pairs that `data.pairs` lists, or else those of the montage."""
        if self.pairs is None:
            return MONTAGES[self.montage or "tcp"]
        names = [self.pairs] if isinstance(self.pairs, str) else self.pairs
        return parse_pairs(names, "data.pairs")

    @property
    def allows_own_pairs(self) -> bool:
        """Whether a file that gives none of the wanted pairs is read through those that it has.

        Listed pairs are meant as they are, and no other pair can stand for an average.
        """
        return self.pairs is None and self.montage != "average"

    @cached_property
    def reader(self) -> partial[Corpus]:
        """The layout's reader, bound to its checked settings. Calling it reads the corpus."""
        readers = {**READERS, **SIMULATORS}
        if self.layout not in readers:
            raise UserError(
                f"data.layout={self.layout} is unknown. {choose_from(self.layout, readers)}"
            )
        if self.layout in SIMULATORS and self.root is not None:
            raise UserError(
                f"data.root={self.root} is set, but data={self.layout} reads no files. "
                f"Name the corpus's layout too: data=NAME, with one of {', '.join(READERS)}."
            )
        if self.layout in READERS and self.root is None:
            raise UserError(f"data={self.layout} needs to know where the corpus is. Set data.root.")
        common = accepted_arguments(readers[self.layout], **vars(self))
        for key in ("classes", "background"):
            if getattr(self, key) and key not in common:
                raise UserError(
                    f"data.{key} is set, but data={self.layout} has classes of its own. "
                    "List the files and their labels in a manifest, and use data=manifest."
                )
        parameters = inspect.signature(readers[self.layout]).parameters
        require_known(self.options, sorted({*parameters, *_COMMON_KEYS}), "data")
        return bind(readers[self.layout], self.options, "data", **common)

    def check(self) -> None:
        """Validate these settings and those under `more` now, rather than on first use."""
        _ = self.wanted_pairs
        if self.cap is not None:
            find_cap(self.cap)
        if self.layout == MIXTURE:
            self._check_mixture()
        elif self.sources is not None or self.test_source is not None:
            key = "test_source" if self.sources is None else "sources"
            raise UserError(
                f"data.{key} is set, but data={self.layout} is one corpus. "
                "Use data=mixture 'data.sources=[DIR,DIR,m.csv]'."
            )
        else:
            _ = self.reader
        for name, settings in self.further.items():
            with self.name_corpus_in_errors(name):
                settings.check()

    @contextmanager
    def name_corpus_in_errors(self, name: str) -> Iterator[None]:
        """Add to any `UserError` which of a run's several corpora it is about.

        Readers speak only of `data`, which is right only for the corpus whose `name` is empty.
        """
        try:
            yield
        except UserError as error:
            if not name:
                raise
            place = "of data.sources"
            if name in self.further:
                place = f"whose settings are under data.more.{name}"
            raise UserError(f"{error}\nThis is about {name}, {place}.") from None

    def require_pairs_in_montage(self) -> None:
        """Raise `UserError` if `data.pairs` lists a pair that `data.montage` does not have."""
        allowed = MONTAGES[self.montage] if self.montage else self.wanted_pairs
        if outside := [pair for pair in self.wanted_pairs if pair not in allowed]:
            raise UserError(
                f"data.montage={self.montage} has no {format_list(outside)}, which data.pairs "
                "lists. Set data.pairs=null for all of the montage, or choose from: "
                f"{', '.join(allowed)}."
            )

    def _check_mixture(self) -> None:
        """Raise `UserError` if the settings of `data=mixture` are incomplete or contradictory."""
        require_known(self.options, sorted({"seizure_texts", *_COMMON_KEYS}), "data")
        if self.root is not None:
            raise UserError(
                f"data.root={self.root} is set, but a mixture has several roots. "
                "List them like 'data.sources=[DIR,DIR,m.csv]' instead."
            )
        if not self.sources:
            raise UserError(
                "data=mixture needs its corpora. List them like 'data.sources=[DIR,DIR,m.csv]'."
            )
        if self.test_source is not None and self.fold is not None:
            raise UserError(
                "data.test_source tests on one whole source, and data.fold on some patients of "
                "every source. Leave one of them out."
            )

    @property
    def takes_classes(self) -> bool:
        """Whether this layout lets the user name its classes with `data.classes`."""
        return self.layout == MIXTURE or bool(accepted_arguments(self.reader.func, classes=None))

    @cached_property
    def further(self) -> dict[str, "DataSettings"]:
        """The settings of each corpus under `data.more`, with the run-wide keys filled in."""
        return {
            name: self._build_further(name, config) for name, config in (self.more or {}).items()
        }

    def _build_further(self, name: str, config: Any) -> "DataSettings":
        """Check the config under `data.more.<name>`, and fill in the keys that are run-wide."""
        if not (isinstance(config, dict) and "layout" in config):
            raise UserError(f"data.more.{name}: a corpus is added like +data@data.more.NAME=bids.")
        settings = build(DataSettings, config, f"data.more.{name}")
        if settings.layout == MIXTURE:
            raise UserError(f"data.more.{name}: cannot be a mixture. Use data=mixture itself.")
        for key in (*_RUN_WIDE_KEYS, "more", "sources", "test_source"):
            if getattr(settings, key) != getattr(DataSettings, key):
                raise UserError(
                    f"data.more.{name}.{key} cannot differ among corpora. Set data.{key} instead."
                )
        return replace(settings, **{key: getattr(self, key) for key in _RUN_WIDE_KEYS})


_COMMON_KEYS = {field.name for field in fields(DataSettings)} - {"options"}


def detect_layout(root: Path) -> str:
    """Work out a corpus's layout from the names of its files, or return `UNLABELLED`."""
    if not root.is_dir():
        return "manifest"
    tree = FileTree(root)
    if not tree.recordings:
        raise no_recordings_error(root, tree.files)
    layouts = sorted(LAYOUTS, key=lambda name: getattr(LAYOUTS[name], "PRECEDENCE", 0))
    matching = (x for x in layouts if hasattr(LAYOUTS[x], "fits") and LAYOUTS[x].fits(tree))
    return next(matching, UNLABELLED)


def layout_options(layout: str) -> dict[str, Any]:
    """Return the `data` keys that are specific to one layout, with their defaults."""
    parameters = inspect.signature(READERS[layout]).parameters.values()
    options = (parameter for parameter in parameters if parameter.name not in _COMMON_KEYS)
    return {x.name: None if x.default is x.empty else x.default for x in options}
