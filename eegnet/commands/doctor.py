"""`eegnet doctor`: what a bug report needs."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence

from eegnet.doctor.installation import devices, kernels, versions
from eegnet.doctor.outcomes import anonymous, attempt, failure, silenced
from eegnet.support.errors import UserError


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet doctor`: print versions and devices, check each stage, and exit 1 on failure."""
    parser = argparse.ArgumentParser(
        prog="eegnet doctor",
        description="List versions, extras and devices, then run each kind of features and of "
        "stage for a moment on a device, and compare it with the CPU.",
    )
    parser.add_argument("--device", default="cpu", help="such as cuda (default: cpu)")
    name = parser.parse_args(arguments).device
    print(*versions(), sep="\n", flush=True)
    counts: Counter[str] = Counter()
    for title, listing in {"Devices": devices, "CPU kernels": kernels}.items():
        listed = attempt(title, "listing", listing)
        print(f"{title}: {listed.detail}", flush=True)
        counts["FAILED"] += listed.verdict == "FAILED"
    try:
        with silenced():
            from eegnet.doctor.checks import check_all
            from eegnet.support.devices import usable_device

            device = usable_device(name)
    except UserError as error:
        raise UserError(anonymous(str(error))) from None
    except Exception as error:
        print(failure("eegnet", "import", error))
        sys.exit(1)
    print(f"\nChecks on {device}:", flush=True)
    for outcome in check_all(device):
        # At once, in case a driver takes the process down.
        print(outcome, flush=True)
        counts[outcome.verdict] += 1
    print(f"\n{counts['ok']} passed, {counts['FAILED']} failed, {counts['skipped']} skipped.")
    if counts["FAILED"]:
        sys.exit(1)
