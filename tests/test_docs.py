"""The README's commands run, links lead somewhere, and the key reference is current."""

import re
import runpy
import shlex
from pathlib import Path

ROOT = Path(__file__).parent.parent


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
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_key_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs/scenario_keys.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run docs/scenario_keys.py."
