import abm


def test_the_report_shows_what_was_read(write, tmp_path):
    data = {"capacity": write("beds\n1234\n", "wards.csv")}
    abm.run(abm.Experiment(region="DE", days=9, model={"preset": "mgh"}, data=data), out=tmp_path / "out", workers=1)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "What was read" in page
    assert "1,234 beds are free" in page
