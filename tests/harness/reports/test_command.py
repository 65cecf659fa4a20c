"""`bendersbench report`."""

from bendersbench.harness.cli.report import report_command


def test_it_prints_the_summary_the_warnings_and_where_to_look(folder, capsys):
    path = folder({"bd": [3, "wrong"], "[bold]e": [0, 15]})
    report_command([path], None, None, 1.0)
    printed = capsys.readouterr().out
    assert ["[bold]e", "2/2", "3.00", "≥5.00"] in [line.split()[:4] for line in printed.splitlines()]
    assert "warning: 1 run of bd ended in a wrong answer" in printed
    for name in ("index.html", "figures/profile.pdf"):
        assert str(path / "report" / name) in printed
        assert (path / "report" / name).exists()
