"""Nicolet's exports, with the samples in a .data file and their header in a .head file."""

from pathlib import Path

from eegnet.recordings.formats.errors import damaged
from eegnet.recordings.formats.fields import Fields, parse_datetime, read_header_text
from eegnet.recordings.formats.files import sibling
from eegnet.recordings.formats.limits import checked_rate
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import Binary, count_mismatch, count_records


def read(path: Path) -> ParsedFile:
    """Parse a Nicolet export."""
    if not (head := sibling(path, ".head")):
        raise damaged(path, f"its header, {path.stem}.head, is not beside it")
    fields = Fields(head, read_header_text(head))
    n_channels = fields.channel_count("num_channels")
    labels = fields.text("elec_names").strip("[]").split(",", n_channels)
    if len(labels) != n_channels:
        raise damaged(head, "its elec_names do not fit its num_channels")
    rate_hz = checked_rate(head, fields.number("sample_freq"), "sample_freq")
    gain = fields.number("conversion_factor")
    width = int(fields.choice("sample_bytes", "2", "4"))
    actual, repairs = count_records(path, 0, width * n_channels)
    stated = fields.count("num_samples", actual)
    return ParsedFile(
        [StoredChannel(label.strip(), "uV", row, gain) for row, label in enumerate(labels)],
        rate_hz,
        actual,
        Binary.array(path, f"<i{width}", n_channels, actual, 0),
        start=parse_datetime(fields.text("start_ts"), "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S"),
        repairs=repairs + count_mismatch("num_samples", stated, actual),
    )
