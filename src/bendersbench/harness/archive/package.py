"""Put together a results folder, its campaign, its layouts and its software, with a README of the commands."""

import os
import shlex
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import jinja2

from bendersbench.errors import InputError
from bendersbench.harness.archive import software
from bendersbench.harness.archive.sources import Placed, Sources, find_sources, place, plugin_names
from bendersbench.harness.campaigns import provenance
from bendersbench.harness.campaigns.campaign import stored_campaign
from bendersbench.harness.campaigns.folder import Contents, read_folder
from bendersbench.harness.campaigns.progress import duration
from bendersbench.harness.reports.formatting import plural, slugs
from bendersbench.harness.reports.layout import looks_like_a_layout
from bendersbench.harness.reports.report import Report
from bendersbench.harness.store import Results, count_pending, read_results


def write_archive(folder: Path, target: Path, campaign: Path | None, layouts: Sequence[Path]) -> list[str]:
    """Returns what there is to tell the user."""
    _check_target(target)
    contents = read_folder(folder)
    results = read_results(folder)
    Report(folder)  # which refuses a folder with no finished run
    for layout in layouts:
        Report(folder, layout=layout)
    sources = find_sources(folder, contents, campaign)
    placed = place(sources)
    layouts, unfit = (layouts, []) if layouts else _layouts_beside(sources, folder)
    names = slugs(layout.stem + " " * number for number, layout in enumerate(layouts))
    machine = results.provenance[-1] if results.provenance else {}
    code = [path for path in placed.files.values() if path.suffix == ".py"]
    versions = software.pinned_versions(contents.planned, code, machine)
    wheel, wheel_content = software.own_wheel()
    warnings = _warnings(results, sources)
    files = {
        **{str(name): path.read_bytes() for name, path in placed.files.items()},
        str(placed.campaign): placed.text.encode(),
        **{f"layouts/{name}.toml": path.read_bytes() for name, path in zip(names.values(), layouts, strict=True)},
        **{f"results/{name}": (folder / name).read_bytes() for name in _stored_files(folder)},
        "results/results.csv": results.to_csv().encode(),
        f"software/{wheel}": wheel_content,
        "requirements.txt": "".join(f"{name}=={version}\n" for name, version in versions.items()).encode(),
    }
    _check_runs_again(files, placed, contents)
    files["README.md"] = _readme(results, placed, list(names.values()), wheel, warnings).encode()
    _write(target, files)
    held = [plural(len(results.runs), "run"), plural(len(placed.files), "plug-in or instance file")]
    chosen = ", ".join(map(str, layouts)) if layouts else "none (name one with --layout)"
    summary = f"Wrote {target}, with {' and '.join(held)}. Layouts: {chosen}."
    return [*(f"warning: {warning}" for warning in warnings + unfit), summary]


def _check_target(target: Path) -> None:
    if target.suffix.lower() != ".zip":
        raise InputError(f"{target}: the name must end in .zip.")
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{target} cannot be written: {'it is a' if target.is_dir() else 'there is no such'} folder.")


def _stored_files(folder: Path) -> list[str]:
    return ["campaign.json", "runs.jsonl", *(f"logs/{log.name}" for log in sorted(folder.glob("logs/*.log")))]


def _layouts_beside(sources: Sources, results: Path) -> tuple[list[Path], list[str]]:
    """The layouts beside the campaign's file or in the current folder that fit these results, and why others do not."""
    found = []
    unfit = []
    for path in sorted({*sources.folder.glob("*.toml"), *Path.cwd().glob("*.toml")}):
        if looks_like_a_layout(path):
            try:
                Report(results, layout=path)
            except InputError as error:
                unfit.append(f"the layout {path.name} is left out: {error}")
            else:
                found.append(Path(os.path.relpath(path)))
    return found, unfit


def _warnings(results: Results, sources: Sources) -> list[str]:
    found = list(results.warnings)
    if pending := count_pending(results):
        found.append(f"The campaign is unfinished, with {plural(pending, 'run')} missing.")
    code = provenance.describe()["code"]
    if others := [machine for machine in results.provenance if machine.get("code") != code]:
        commits = ", ".join(dict.fromkeys(filter(None, (machine.get("commit") for machine in others))))
        found.append(
            f"The runs were made by another state of bendersbench{f' ({commits})' * bool(commits)} than the one in"
            " this package. It rebuilds their tables, but may take other paths and times when it runs them again."
        )
    packed = plugin_names(sources.campaign)
    for name in sorted({plugin["file"] for plugins in results.runs["plugins"] for plugin in plugins} - packed):
        found.append(f"{name} is part of an installed package, which is not included. Install it to run again.")
    return found


def _check_runs_again(files: dict[str, bytes], placed: Placed, contents: Contents) -> None:
    """The campaign, unpacked elsewhere, must plan the very runs that are stored."""
    with tempfile.TemporaryDirectory() as top:
        for name in (placed.campaign, *placed.files):
            Path(top, name).parent.mkdir(parents=True, exist_ok=True)
            Path(top, name).write_bytes(files[str(name)])
        try:
            campaign = stored_campaign(contents.name, placed.text, Path(top, placed.campaign).parent)
        except InputError as error:
            raise InputError(f"the campaign would not run from the package: {error}") from None
    keys = {task.run.key for task in campaign.tasks}
    for run in (run for run in contents.planned if run.key not in keys):
        raise InputError(
            f"the package could not run {run.method} on {run.instance} again. {' '.join(campaign.remarks)}"
        )


def _readme(results: Results, placed: Placed, layouts: list[str], wheel: str, warnings: list[str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    runs = results.runs
    plugins: dict[str, Any] = {plugin["sha256"]: plugin for own in runs["plugins"] for plugin in own}
    return environment.get_template("README.md.jinja").render(
        name=PurePosixPath(placed.campaign).stem,
        runs=plural(len(runs), "run"),
        methods=plural(runs["method"].nunique(), "method"),
        instances=plural(runs["instance"].nunique(), "instance"),
        campaign=shlex.quote(str(placed.campaign)),
        layouts=layouts,
        search_path=":".join(f'"$PWD"/{shlex.quote(str(folder))}' for folder in placed.import_folders),
        wheel=wheel,
        time=duration(runs["time_total"].sum()),
        machines=results.provenance,
        python=next((machine["python"] for machine in results.provenance if machine.get("python")), ""),
        plugins=list(plugins.values()),
        credits=dict(zip(runs["family"], runs["credit"], strict=True)),
        warnings=warnings,
    )


def _write(target: Path, files: dict[str, bytes]) -> None:
    """An earlier package stays until the new one is whole."""
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            for name, content in sorted(files.items()):
                software.add_file(archive, f"{target.stem}/{name}", content)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
