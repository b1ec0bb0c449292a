"""Nicolet's exports, with the samples in a .data file and their header in a .head file."""

from pathlib import Path

from eegnet.recordings.formats.contents import Contents, StoredChannel, checked_rate
from eegnet.recordings.formats.fields import Fields, parse_moment, read_header_text
from eegnet.recordings.formats.files import sibling
from eegnet.recordings.formats.limits import damaged
from eegnet.recordings.formats.samples import Binary, Block, count_records, shortfall


def read(path: Path) -> Contents:
    if not (head := sibling(path, ".head")):
        raise damaged(path, f"its header, {path.stem}.head, is not beside it")
    fields = Fields(head, read_header_text(head))
    n_channels = fields.channel_count("num_channels")
    labels = fields.text("elec_names").strip("[]").split(",", n_channels)
    if len(labels) != n_channels:
        raise damaged(head, "its elec_names do not fit its num_channels")
    rate_hz = checked_rate(head, fields.number("sample_freq"), "sample_freq")
    gain, width = fields.number("conversion_factor"), int(fields.choice("sample_bytes", "2", "4"))
    found, repairs = count_records(path, 0, width * n_channels)
    stated = fields.count("num_samples", found)
    return Contents(
        [StoredChannel(x.strip(), "uV", rate_hz, 1, row, gain) for row, x in enumerate(labels)],
        rate_hz,
        found,
        Binary.regular(path, f"<i{width}", n_channels, [Block(0, found)]),
        start=parse_moment(fields.text("start_ts"), "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S"),
        repairs=repairs + shortfall("num_samples", stated, found),
    )
