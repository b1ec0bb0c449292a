"""`eegnet doctor`: what a bug report needs."""

import sys
from collections import Counter
from collections.abc import Sequence

from eegnet.commands.flags import new_parser
from eegnet.doctor.installation import describe_devices, describe_kernels, describe_versions
from eegnet.doctor.outcomes import anonymise, outcome_of_error, run_check, silence_output
from eegnet.support.errors import UserError


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet doctor`: print versions and devices, check each stage, and exit 1 on failure."""
    description = (
        "List versions, extras and devices, then run each kind of features and of "
        "stage for a moment on a device, and compare it with the CPU."
    )
    parser = new_parser("doctor", description, "--device")
    name = parser.parse_args(arguments).device
    print(*describe_versions(), sep="\n", flush=True)
    counts: Counter[str] = Counter()
    for title, listing in {"Devices": describe_devices, "CPU kernels": describe_kernels}.items():
        listed = run_check(title, "listing", listing)
        print(f"{title}: {listed.detail}", flush=True)
        counts["FAILED"] += listed.verdict == "FAILED"
    try:
        with silence_output():
            from eegnet.doctor.checks import check_all
            from eegnet.support.devices import usable_device

            device = usable_device(name)
    except UserError as error:
        raise UserError(anonymise(str(error))) from None
    except Exception as error:
        print(outcome_of_error("eegnet", "import", error))
        sys.exit(1)
    print(f"\nChecks on {device}:", flush=True)
    for outcome in check_all(device):
        # At once, in case a driver takes the process down.
        print(outcome, flush=True)
        counts[outcome.verdict] += 1
    print(f"\n{counts['ok']} passed, {counts['FAILED']} failed, {counts['skipped']} skipped.")
    if counts["FAILED"]:
        sys.exit(1)
