import runpy


def test_the_last_releases_program_still_runs(project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(project / "tests/fixtures/release-0.3/api.py")
    assert made["fit"].status == "converged" and len(made["tracks"]) == 4
    assert made["best"].fun < made["likelihood"](made["likelihood"].start)[0]
