"""The README's commands run, links lead somewhere, and the key reference is current."""

import json
import re
import runpy
import shlex
from importlib.metadata import version
from pathlib import Path

import nbclient
import nbformat
import pytest
from ruamel.yaml import YAML

ROOT = Path(__file__).parent.parent
PLOTLY = "application/vnd.plotly.v1+json"


def readme_block(language):
    (block,) = re.findall(f"```{language}\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    return block


def test_the_readmes_commands_run(command):
    for line in readme_block("sh").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        status, output, messages = command(*arguments)
        assert (program, status) == ("cosim", 0), messages
        assert output
    assert Path("runs/baseline/report.html").is_file()


def test_the_readmes_python_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(readme_block("python"), {})
    assert re.fullmatch(r"0\.9\d+ \(48, \d+\)\n", capsys.readouterr().out)


def test_links_lead_to_pages_and_headings():
    broken = []
    for page in *ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", ["docs/scenario_keys.py", "docs/result_tables.py"])
def test_the_generated_references_are_current(name):
    script = runpy.run_path(str(ROOT / name))
    assert script["PAGE"].read_text("utf-8") == script["page"](), f"Run {name}."


@pytest.mark.slow
def test_the_first_study_runs_as_written(command):
    page = (ROOT / "docs/first-study.md").read_text("utf-8")
    for name, text in re.findall(r"Save this as `(.*?)`.*?```yaml\n(.*?)```", page, re.S):
        # One day, to keep the test short.
        Path(name).write_text(text.replace("days: 2", "days: 1"), "utf-8")
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        one_at_a_time = ["--workers", "1"] * ("compare" in line or "sweep" in line)
        status, _, messages = command(*shlex.split(line)[1:], *one_at_a_time)
        assert status == 0, messages
    remedies = json.loads(Path("runs/remedies/comparison.json").read_bytes())
    assert remedies["none"]["added_violations"] > remedies["curtail"]["added_violations"]


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples/first-study.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    chart, *_ = (each[PLOTLY] for each in outputs if PLOTLY in each)
    assert [line["name"] for line in chart["data"]] == ["no dispatch", "dispatch", "curtailed"]


def test_the_citation_has_this_version():
    citation = YAML(typ="safe").load(ROOT / "CITATION.cff")
    assert (citation["title"], citation["version"]) == ("gb-cosim", version("gb-cosim"))
