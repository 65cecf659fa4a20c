"""`bendersbench verify`."""

from collections.abc import Sequence
from pathlib import Path

from bendersbench.errors import InputError
from bendersbench.harness.campaigns.folder import read_folder
from bendersbench.harness.campaigns.reverifying import reviews
from bendersbench.harness.reports.formatting import plural
from bendersbench.parameters import at_least


def verify_command(folders: Sequence[Path], campaign: Path | None, seconds: float) -> int:
    """Returns the exit status: 1 if an answer fails, and otherwise 2 if one could not be checked."""
    at_least(0, search=seconds)
    if campaign and not campaign.exists():
        raise InputError(f"--campaign {campaign}: there is no such file.")
    stored = [(folder, read_folder(folder)) for folder in folders]
    status = 0
    for folder, contents in stored:
        checked = failed = unchecked = 0
        for review in reviews(folder, contents, campaign, seconds):
            if review.obstacle:
                unchecked += review.runs
                print(f"NOT CHECKED: {review.instance}: {review.obstacle}", flush=True)
                continue
            checked += review.runs
            failed += len(review.faults)
            for run, fault in review.faults:
                print(f"WRONG: {run.title}: {fault}", flush=True)
            for run in review.cleared:
                print(f"Passes now, though it is stored as wrong: {run.title}", flush=True)
        rest = f", and {unchecked:,} could not be checked" * bool(unchecked)
        print(f"{folder}: {plural(checked, 'run')} checked, {failed:,} wrong{rest}.", flush=True)
        status = 1 if failed or status == 1 else 2 if unchecked else status
    return status
