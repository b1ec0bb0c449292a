"""Reading an offline W&B run."""

from wandb.proto.wandb_internal_pb2 import Record


def records(path):
    """Read W&B's offline log: 32 KiB blocks of fragments, each behind a 7-byte header."""
    raw, position, message = path.read_bytes(), 7, b""
    while position + 7 <= len(raw):
        if (room := -position % 32768) < 7:
            position += room
        length, kind = int.from_bytes(raw[position + 4 : position + 6], "little"), raw[position + 6]
        message += raw[position + 7 : position + 7 + length]
        position += 7 + length
        if kind in (1, 4):
            yield Record.FromString(message)
            message = b""
