"""Plots of detectors. `det` and `roc` can overlay several, by name."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.transforms import Bbox
from scipy.special import ndtri

from eegnet.decoding.evaluation import Evaluation
from eegnet.scoring.counts import DAY_S, divide
from eegnet.scoring.curves import pool_patients
from eegnet.scoring.scorecard import pool_counts
from eegnet.support.files import atomic

# The false and the true positive rates, where they are defined.
Rocs = Mapping[str, tuple[np.ndarray, np.ndarray] | None]

_DET_TICKS = (0.01, 0.1, 1, 5, 20, 50, 80, 95)
_CALIBRATION_BINS = 10
_MAX_TABLE_ROWS = 60


def det(curves: Rocs, over: str = "1 s epochs") -> Figure:
    """Plot detection error trade-off curves from named ROC curves.

    The normal-deviate axes spread out the low error rates. `over` names what was counted.
    """
    figure, axes = _new_figure(
        f"Detection error trade-off, over {over}", "False positive rate (%)", "Miss rate (%)"
    )
    defined = {name: curve for name, curve in curves.items() if curve}
    for name, (false_positive, true_positive) in defined.items():
        errors = ndtri(np.clip([false_positive, 1 - true_positive], 1e-7, 1 - 1e-7))
        axes.plot(*errors, label=name)
    ticks, labels = ndtri(np.array(_DET_TICKS) / 100), [f"{tick:g}" for tick in _DET_TICKS]
    # Nothing was measured below the smallest rate above zero.
    smallest = min((x[x > 0].min() for x, _ in defined.values()), default=1)
    lowest = ndtri(np.clip(smallest, 1e-4, 1e-2))
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    axes.set(xlim=(lowest, ticks[-1]), ylim=(ticks[1], ticks[-1]))
    return _add_legend(figure, axes)


def roc(curves: Rocs, over: str = "1 s epochs") -> Figure:
    """Plot named ROC curves, with their areas in the legend. `over` names what was counted."""
    figure, axes = _new_figure(f"ROC, over {over}", "False positive rate (%)", "Sensitivity (%)")
    defined = {name: curve for name, curve in curves.items() if curve}
    for name, (false_positive, true_positive) in defined.items():
        area = np.trapezoid(true_positive, false_positive)
        axes.plot(100 * false_positive, 100 * true_positive, label=f"{name}, AUROC {area:.3f}")
    if any((x[x > 0] < 0.01).any() for x, _ in defined.values()):
        axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
        axes.set_xticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
    axes.set(xlim=(0, 100), ylim=(0, 102))
    for line in axes.lines:
        line.set(clip_on=False, zorder=3)
    return _add_legend(figure, axes)


def false_alarms(name: str, evaluation: Evaluation) -> Figure:
    """Plot OVLP sensitivity against false alarms per 24 h, and mark the tuned threshold."""
    figure, axes = _new_figure(
        "Sensitivity against false alarms, under OVLP",
        "False alarms per 24 h",
        "Seizures detected (%)",
    )
    curve, counts = pool_patients(evaluation.curve), pool_counts(evaluation.scored)["ovlp"]
    step, tuned = DAY_S / counts.exposure_s, counts.rates()
    highest = max(100, 30 * step)
    if not np.isnan(tuned["sensitivity"]):
        highest = max(highest, 2 * tuned["false_alarms_per_24h"])
        rates = np.unique([0, *curve.events.rates()["false_alarms_per_24h"], 100 * highest])
        best = [100 * curve.sensitivity_at(rate, evaluation.max_background_share) for rate in rates]
        (line,) = axes.step(rates, best, where="post", label=f"{name}, best threshold on this data")
        point = tuned["false_alarms_per_24h"], 100 * tuned["sensitivity"]
        label = f"{name}, tuned setting"
        axes.plot(*point, "o", color=line.get_color(), clip_on=False, label=label)
    if step > 1:
        axes.axvspan(0, step, color="0.92", zorder=0)
        axes.set_xlabel(f"False alarms per 24 h (shaded: below one in all the data, {step:,.3g})")
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlim=(0, highest), ylim=(0, 102))
    return _add_legend(figure, axes)


def calibration(name: str, evaluation: Evaluation) -> Figure:
    """Plot a reliability diagram: the observed share of seizure against the prediction."""
    figure, axes = _new_figure(
        "Calibration, over 1 s epochs",
        "Predicted probability of seizure",
        "Share of epochs that are seizure",
    )
    is_seizure, probability = evaluation.seconds
    bins = np.minimum((probability * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    counts, predicted, observed = (np.bincount(bins, x) for x in (None, probability, is_seizure))
    used = counts > 0
    x, y = predicted[used] / counts[used], observed[used] / counts[used]
    axes.plot(x, y, "o-", clip_on=False, label=f"{name}, with the epochs in each bin")
    for count, point in zip(counts[used], zip(x, y, strict=True), strict=True):
        axes.annotate(f"{count:,}", point, (0, 6), textcoords="offset points", ha="center", size=8)
    axes.axline((0, 0), slope=1, color="0.6", linestyle=":")
    axes.set(xlim=(0, 1), ylim=(0, 1.06))
    return _add_legend(figure, axes)


def confusion(name: str, matrices: Mapping[str, tuple[Sequence[str], np.ndarray]]) -> Figure:
    """Plot confusion matrices side by side, each row in per cent of its true class.

    `matrices` maps each panel's title to its class names and its counts.
    """
    widths = [max(len(names), 2.5) for names, _ in matrices.values()]
    figure = Figure((max(0.96 * sum(widths), 6), max(4.6, 0.6 * max(widths))), layout="constrained")
    figure.suptitle(f"{name}\nDecisions in % of each true class", parse_math=False)
    (panels,) = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)
    for axes, (title, (names, counts)) in zip(panels, matrices.items(), strict=True):
        shares = 100 * divide(counts, counts.sum(1, keepdims=True))
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
        for (row, column), share in np.ndenumerate(shares):
            text = "n/a" if np.isnan(share) else f"{share:.1f}"
            colour = "w" if share > 60 else "k"
            axes.text(column, row, text, color=colour, ha="center", va="center")
        rotation = 30 if max(map(len, names)) > 8 else 0
        axes.set_xticks(range(len(names)), names, parse_math=False, rotation=rotation)
        counted = [f"{x} ({n:,})" for x, n in zip(names, counts.sum(1), strict=True)]
        axes.set_yticks(range(len(names)), counted, parse_math=False)
        axes.set_title(title, parse_math=False)
        axes.set_xlabel("Decided class")
    panels[0].set_ylabel("True class (count)")
    return figure


def table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> Figure:
    """Draw a table of text as a figure, cut to its first 60 rows."""
    if len(rows) > _MAX_TABLE_ROWS:
        title, rows = f"{title} (first {_MAX_TABLE_ROWS} of {len(rows)})", rows[:_MAX_TABLE_ROWS]
    figure = Figure((10, 0.7 + 0.28 * len(rows)), layout="constrained")
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_title(title)
    cells = axes.table([columns, *rows], cellLoc="right", edges="horizontal", bbox=Bbox.unit())
    cells.auto_set_font_size(False)
    cells.auto_set_column_width(range(len(columns)))
    for (row, _), cell in cells.get_celld().items():
        cell.set_edgecolor("0.8")
        cell.set_text_props(parse_math=False, fontsize=9, weight="normal" if row else "bold")
    return figure


def save(figure: Figure, path: Path) -> Path:
    """Write a figure atomically, in the format that the path's suffix names."""
    with atomic(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Names come in any script.
        figure.savefig(partial, format=path.suffix[1:], dpi=130)
    return path


def _new_figure(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """Create a figure with one titled and labelled pair of axes, and a grid."""
    figure = Figure((6.4, 5.2), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(color="0.85")
    # A study has more lines than there are colours.
    axes.set_prop_cycle(cycler(linestyle=["-", "--", ":"]) * rcParams["axes.prop_cycle"])
    return figure, axes


def _add_legend(figure: Figure, axes: Axes) -> Figure:
    """Add a legend below the axes or, if nothing was drawn, a note that says why."""
    if lines := axes.get_legend_handles_labels()[0]:
        figure.set_figheight(figure.get_figheight() + 0.21 * len(lines))
        for text in figure.legend(loc="outside lower center", frameon=False).get_texts():
            text.set_parse_math(False)
    else:
        note = "Undefined: the data holds one class"
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
    return figure
