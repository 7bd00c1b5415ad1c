"""Naming a user's policy, and the messages when it is faulty."""

import pytest

import cosim

MINE = """
import cosim

class Half(cosim.Policy):
    def decide(self, situation):
        return cosim.Decision({share})
"""


def test_a_users_policy_runs_only_with_the_flag(command, weak, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    marker = tmp_path / "imported"
    (folder / "mine.py").write_text(MINE.format(share=0.5) + f"open({str(marker)!r}, 'w').close()")
    (folder / "s.yaml").write_text("extends: gb-lv\nnetwork_operator: {policy: 'mine.py:Half'}")
    options = folder / "s.yaml", "--feeder", weak, "--days", 1
    for name in "run", "check", "compare":
        status, _, message = command(name, *options)
        assert (status, "--allow-code" in message, marker.exists()) == (2, True, False)
    assert command("run", *options, "--allow-code", "--no-report", "--out", "a")[0] == 0
    dispatch = cosim.open_results("a").table("dispatch")
    assert dispatch.permitted_kw.to_numpy() == pytest.approx(dispatch.requested_kw / 2)


@pytest.mark.parametrize(
    ("source", "policy", "status", "words"),
    [
        (MINE.format(share=1.5), "mine.py:Half", 1, "outside 0 to 1"),
        (MINE.format(share="float('nan')"), "mine.py:Half", 1, "NaN"),
        (MINE.format(share=[1, 1]), "mine.py:Half", 1, "one a device"),
        (MINE.format(share="1).share #"), "mine.py:Half", 1, "Return a cosim.Decision"),
        (MINE.format(share="1 / 0"), "mine.py:Half", 1, "mine.py: ZeroDivisionError"),
        (MINE.format(share="situation.flow('all')"), "mine.py:Half", 1, "mine.py: TypeError"),
        (MINE.format(share=1) + "\n    def __init__(self, kw): ...", "mine.py:Half", 1, "'kw'"),
        (MINE.format(share=1), "mine.py:Hlaf", 2, "Did you mean 'Half'"),
        ("def (", "mine.py:Half", 2, "SyntaxError"),
        ("", "other.py:Half", 2, "was not found"),
        ("", "no_such_module:Half", 2, "No module named"),
        ("", "envelope", 2, "Did you mean 'envelopes'"),
    ],
)
def test_a_faulty_policy_is_explained(command, weak, tmp_path, source, policy, status, words):
    (tmp_path / "mine.py").write_text(source)
    setting = f"network_operator.policy={policy}"
    found = command("run", "gb-lv", "--feeder", weak, "--set", setting, "--allow-code")
    assert (found[0], words in found[2]) == (status, True), found[2]
