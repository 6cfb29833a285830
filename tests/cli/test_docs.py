"""The manual's links lead somewhere, and its examples run."""

import doctest
import json
import re
import runpy
import shlex
import shutil

import pytest
from click.testing import CliRunner

from shared_data import ROOT
from wearcast import Prior, load_prior
from wearcast.cli import main

PAGES = [ROOT / "README.md", ROOT / "priors/README.md", *sorted(ROOT.glob("docs/*.md"))]
_ONE_SHAPE = ["--time-power", "1", "--signal-power", "1", "--noise", "0"]  # for the slowest
_NEED_A_BROKER = ("demo", "run", "replay", "status", "plan", "reset", "forget", "export")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or anchor in anchors(linked)


def commands_of(page):
    lines = "".join(blocks(ROOT / page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line[:9] == "wearcast "]


def without_output(words):
    return re.sub(r" -o \S+", "", " ".join(words))


def run_commands(page, folder, monkeypatch):
    for shipped in "examples", "priors":
        shutil.copytree(ROOT / shipped, folder / shipped)
    monkeypatch.chdir(folder)
    commands = commands_of(page)
    assert commands
    if page == "README.md":  # whose last command, a slow fit, is run with the page that explains it
        assert without_output(commands.pop()) in map(without_output, commands_of("docs/fitting.md"))
    for words in commands:
        dry = ["--help"] * (words[0] in _NEED_A_BROKER)  # which still refuses an unknown flag
        quick = _ONE_SHAPE * (words[0] == "backtest" or ("--events" in words and words[0] == "fit"))
        result = CliRunner().invoke(main, words + dry + quick, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/configuration.md",
        "docs/fitting.md",
        "docs/precedents.md",
        "docs/logbook.md",
    ],
)
def test_commands(page, tmp_path, monkeypatch):
    run_commands(page, tmp_path, monkeypatch)


def test_the_guide_from_work_orders(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["make_historian.py", str(tmp_path)])
    runpy.run_path(ROOT / "examples/make_historian.py", run_name="__main__")
    run_commands("docs/work-orders.md", tmp_path, monkeypatch)


def test_the_fuzzy_prior_is_what_its_command_makes(tmp_path, monkeypatch):
    run_commands("priors/README.md", tmp_path, monkeypatch)
    made, shipped = (load_prior(at / "priors/exponential-fuzzy.json") for at in (tmp_path, ROOT))
    assert made.model.multipliers == pytest.approx(shipped.model.multipliers, rel=1e-4)
    assert made.model.belief == shipped.model.belief


def test_the_python_example(monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, tried = doctest.testfile("docs/python.md", module_relative=False, encoding="utf-8")
    assert tried
    assert not failed


def test_the_prior_and_the_state_that_are_shown(tmp_path):
    assert Prior(**json.loads(blocks(ROOT / "docs/priors.md", "json")[0])).typical_life > 0
    (tmp_path / "one.csv").write_text("unit,time,value\n1,250,0.5\n")
    words = ["predict", str(ROOT / "priors/laser-wiener.json"), str(tmp_path / "one.csv"), "--json"]
    state = json.loads(CliRunner().invoke(main, words).stdout)
    assert list(json.loads(blocks(ROOT / "docs/messages.md", "json")[0])) == list(state)


@pytest.mark.parametrize("command", ["replay", "import"])
def test_every_option_is_described(command):
    pages = "".join((ROOT / f"docs/{name}.md").read_text("utf-8") for name in (command, "tables"))
    flags = re.findall(r"(?m)^  (--[\w-]+)", CliRunner().invoke(main, [command, "--help"]).stdout)
    assert "--fleet" in flags
    assert not [flag for flag in flags if f"| `{flag}" not in pages]
