"""Reading campaign files."""

import shutil
from pathlib import Path

import pytest

from bendersbench.errors import InputError
from bendersbench.harness.campaigns.campaign import read_campaign

HONEST = '{name = "honest"}'


def runs(campaign):
    return [task.run for task in read_campaign(campaign).tasks]


def keys(campaign):
    return {run.key for run in runs(campaign)}


def test_lists_are_swept_and_labelled(lab):
    found = runs(
        lab.write(
            '{name = "bd", cuts = ["single", "multi"]}, {name = "honest", label = "h", pause = 1, threads = [1, 2]}',
            '{source = "facility-location", facilities = [4, 5], seed = [1, 2, 3]}',
            top='repeats = 2\ntime_limit = 60\nmemory_limit = "1.5 GiB"',
        )
    )
    assert len({run.key for run in found}) == len(found) == 6 * 4 * 2
    assert {run.method: run.threads for run in found} == {
        "bd cuts=single": 1,
        "bd cuts=multi": 1,
        "h threads=1": 1,
        "h threads=2": 2,
    }
    assert found[-1].instance == "facility-location facilities=5 seed=3"
    assert (found[-1].time_limit, found[-1].memory_limit) == (60, 1.5 * 2**30)


def test_a_key_ignores_labels_order_spelling_and_place(lab, cases):
    shutil.copy(cases / "maximise.lp", "a.lp")
    Path("deep").mkdir()
    shutil.copy(cases / "maximise.lp", "deep/b.lp")
    first = lab.write('{name = "honest"}, {name = "bd"}', '{source = ["a.lp", "choice"]}', top="time_limit = 5")
    before, order = keys(first), [task.run.key for task in read_campaign(first).shuffled()]
    second = lab.write(
        '{name = "bd", label = "x", threads = 1}, {name = "honest", pause = 0}',
        '{source = "choice", offset = 0.0, optimum = 1}, {source = "**/b.lp"}',
        top="time_limit = 5.0\ngap = 1e-4",
    )
    assert keys(second) == before
    assert [task.run.key for task in read_campaign(second).shuffled()] == order


def test_a_key_follows_content_options_limits_and_plug_in_code(lab, cases):
    shutil.copy(cases / "maximise.lp", "a.lp")
    source = '{source = "a.lp"}'
    seen = [keys(lab.write(HONEST, source, top)) for top in ("", "gap = 0", "abs_gap = 0", "threads = 2")]
    seen += [keys(lab.write(HONEST, source, top)) for top in ("time_limit = 9", "memory_limit = 900")]
    seen.append(keys(lab.write('{name = "honest", pause = 1}', source)))
    shutil.copy(cases / "two-blocks.lp", "a.lp")
    seen.append(keys(lab.write(HONEST, source)))
    packaged = keys(lab.write('{name = "bd"}', source))
    Path("plugin.py").write_text(Path("plugin.py").read_text() + "# edited\n")
    seen.append(keys(lab.write(HONEST, source)))
    assert len(set.union(*seen)) == len(seen)
    assert keys(lab.write('{name = "bd"}', source)) == packaged


def test_the_seed_sets_the_order(lab):
    orders = [
        [task.run.repeat for task in read_campaign(lab.write(HONEST, top=f"repeats = 20\nseed = {seed}")).shuffled()]
        for seed in (1, 1, 2)
    ]
    assert orders[0] == orders[1] != orders[2]
    assert sorted(orders[0]) == list(range(20)) != orders[0]


def test_an_instance_can_choose_its_methods_even_if_one_is_not_installed(lab):
    campaign = read_campaign(
        lab.write(
            '{name = "bd", cuts = ["single", "multi"]}, {name = "honest", label = "h"},'
            '{name = "absent", size = 1, optional = true}',
            '{source = "choice", methods = ["bd", "absent size=1"]},'
            '{source = "choice", offset = 1, methods = ["h", "bd cuts=multi"]}',
        )
    )
    assert [task.run.method for task in campaign.tasks] == ["bd cuts=single", "bd cuts=multi", "bd cuts=multi", "h"]
    assert campaign.remarks == ["The method absent is left out: it is not installed."]


def test_a_labelled_method_goes_by_its_label_and_an_optional_one_needs_its_cores(lab):
    campaign = read_campaign(
        lab.write(
            '{name = "bd"}, {name = "bd", label = "lifted", lift = true},'
            '{name = "bd-e-par", threads = 100000, optional = true}',
            '{source = "choice", methods = ["bd", "bd-e-par"]}',
        )
    )
    assert [task.run.method for task in campaign.tasks] == ["bd"]
    assert campaign.remarks == ["The method bd-e-par threads=100000 is left out: it needs 100000 cores."]


def test_a_broken_plug_in_stops_nothing_else(lab, capsys):
    Path("broken.py").write_text("import no_such_module")
    campaign = read_campaign(
        lab.write('{name = ["lost", "honest"]}', '{source = ["choice", "gone"]}', plugins='["broken.py", "plugin.py"]')
    )
    assert [(task.run.instance, task.run.method) for task in campaign.tasks] == [("choice", "honest")]
    assert len(campaign.remarks) == 2 and "no_such_module" in capsys.readouterr().err


def test_twins_run_once_and_namesakes_are_told_apart(lab, cases):
    for folder, case in (("a", "maximise.lp"), ("b", "two-blocks.lp"), ("c", "maximise.lp")):
        Path(folder).mkdir()
        shutil.copy(cases / case, f"{folder}/model.lp")
    found = runs(lab.write(f'{HONEST}, {{name = "honest", pause = 0}}', '{source = "*/model.lp"}'))
    assert [(run.instance, run.method) for run in found] == [("a/model.lp", "honest"), ("b/model.lp", "honest")]


def test_a_nested_table_reaches_a_parameter_that_a_campaign_key_hides(lab):
    Path("river.py").write_text(
        "import dataclasses\n@dataclasses.dataclass\nclass River:\n source: int\n def build(self): ...\n"
        "FAMILIES = {'river': River}"
    )
    found = runs(lab.write('{name = "bd"}', '{source = "river", parameters.source = [3, 4]}', plugins='"river.py"'))
    assert [run.parameters for run in found] == [{"source": 3}, {"source": 4}]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_however_the_file_was_saved(lab, encoding, newline):
    path = Path(lab.write('{name = "honest", label = "naïve"}'))
    clean = runs(str(path))
    path.write_bytes(path.read_text().replace("\n", newline).encode(encoding))
    assert runs(str(path)) == clean


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"top": "timelimit = 3"}, "unknown key 'timelimit'. Did you mean 'time_limit'"),
        ({"top": "permutation = [0, 1]"}, r"Write permutation = .* in each \[\[instances"),
        ({"methods": '{name = "bd", permutation = 1}'}, r"Write permutation = .* in each \[\[instances"),
        ({"instances": '{source = "choice", permutations = 1}'}, r"Write permutation = .* in each \[\[instances"),
        ({"methods": '{name = "bd", cut_rule = "mine"}', "plugins": "[]"}, "unknown cut rule 'mine'.* add plugins ="),
        ({"methods": '{name = "bd", cut_rule = ["deepest", "pareto"], norm = 1}'}, "with cut_rule=pareto: .*'norm'"),
        ({"top": "memory = 4"}, "Did you mean 'memory_limit'"),
        ({"top": "gap = "}, "not valid TOML.*line 1"),
        ({"top": "gap = 5"}, "gap must be below 1"),
        ({"top": "time_limit = [1, 2]"}, "time_limit must be a number"),
        ({"top": "time_limit = nan"}, "time_limit must be a number"),
        ({"top": "repeats = 0"}, "repeats must be at least 1"),
        ({"top": "repeats = 1000000000"}, "at most 1,000,000 runs"),
        ({"top": 'memory_limit = "lots"'}, "such as .4GB."),
        ({"top": "memory_limit = 4"}, "A plain number is in MB"),
        ({"plugins": '["nowhere.py"]'}, "no file .*nowhere.py"),
        ({"methods": ""}, r"at least one \[\[methods\]\]"),
        ({"methods": '{label = "x"}'}, "needs a name"),
        ({"methods": f'{HONEST}, {{name = "bd-ee"}}'}, r"\[\[methods\]\] table 2: .*Did you mean 'bd-e'"),
        ({"methods": '{name = "bd", cuts = ["single", "multy"]}'}, "Did you mean 'multi'"),
        ({"methods": '{name = "bd", threads = [1, 0]}'}, "threads must be at least 1"),
        ({"methods": '{name = "bd", time_limit = 5}'}, "time_limit belongs at the top"),
        ({"methods": '{name = "bd", label = "x"}, {name = "honest", label = "x"}'}, "labelled 'x'"),
        ({"methods": '{name = "absent", optional = true}'}, "nothing is left to run"),
        ({"instances": '{source = "facility-locaton"}'}, "Did you mean 'facility-location'"),
        ({"instances": '{source = "choice", ofset = 1}'}, "table 1: .*Did you mean 'offset'"),
        ({"instances": '{source = "choice", offset = []}'}, "offset is an empty list"),
        ({"instances": '{source = "orlib/*.txt"}'}, "no file matches"),
        ({"instances": '{source = "cap41.txt"}'}, "no file .*cap41.txt"),
        ({"instances": '{source = "choice", methods = "honst"}'}, "Did you mean 'honest'"),
        ({"instances": '{source = "choice", optimum = "1"}'}, "optimum must be a number"),
        ({"instances": '{source = "choice", optimum = 1}, {source = "choice", optimum = 2}'}, "two different optima"),
    ],
)
def test_a_fault_is_refused_with_its_cause_and_place(lab, parts, message):
    with pytest.raises(InputError, match=f"race.toml.*{message}"):
        read_campaign(lab.write(**{"methods": HONEST} | parts))
