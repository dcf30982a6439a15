"""Every fenced block of the README and the manual is run by something, and its output is real.

pytest runs the pycon blocks as doctests, this file the console blocks, and CI the sh blocks.
"""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from sktail._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

FENCE = re.compile(r"^( *)(```+|~~~+)([^\n]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)
STEP = re.compile(r"^\$ (.*\n(?:> .*\n)*)((?:(?!\$ ).*\n)*)", re.MULTILINE)
CALL = re.compile(r"(?:^|\| )(?:python -m )?sktail\b(.*)")
INSTALL_OR_TEST = re.compile(r"pip install .*|pytest\b.*|(python -m )?sktail|\.ci/run")


def blocks(text):
    return [(match[3].strip(), match[4]) for match in FENCE.finditer(text)]


def steps(block):
    """Return each command of a console block, and what it is said to print."""
    return [(command.replace("\n> ", "\n"), output) for command, output in STEP.findall(block)]


def is_run(language, block, in_readme):
    if language == "pycon":
        return block.startswith(">>> ") and "+SKIP" not in block
    if language == "console":
        return block.startswith("$ ") and any(CALL.search(command) for command, _ in steps(block))
    script = (ROOT / ".ci" / "run").read_text(encoding="utf-8")
    lines = (line.split("#")[0] for line in block.splitlines())
    commands = [command.strip() for line in lines for command in line.split("&&")]
    return language == "sh" and all(
        command in script or (in_readme and INSTALL_OR_TEST.fullmatch(command))
        for command in commands
    )


def output_of(command, capsys):
    """Run a plain call in this process, which saves a start of Python, and all else in a shell."""
    if (call := CALL.match(command)) and not re.search(r"[|<>&;]", command):
        main(shlex.split(call[1], comments=True))
        return "".join(capsys.readouterr())
    prelude = f'python() {{ {shlex.quote(sys.executable)} "$@"; }}\n'
    prelude += 'sktail() { python -m sktail "$@"; }\n'
    done = subprocess.run(["bash", "-c", prelude + command], capture_output=True, encoding="utf-8")
    return done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_something_runs_every_block(page):
    text = page.read_text(encoding="utf-8")
    assert not re.search(r"^ *(```|~~~)", FENCE.sub("", text), re.MULTILINE), "an unclosed fence"
    assert [block for block in blocks(text) if not is_run(*block, page.name == "README.md")] == []


@pytest.mark.parametrize(
    ("language", "block"),
    [
        ("python", "import sktail\n"),
        ("", "sktail\n"),
        ("pycon", ">>> 1  # doctest: +SKIP\n"),
        ("console", "$ ls\n"),
        ("sh", "pip install . && make all\n"),
    ],
)
def test_a_block_that_nothing_runs_is_found(language, block):
    [found] = blocks(f"Words.\n\n```{language}\n{block}```\n")
    assert not is_run(*found, in_readme=True)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```console" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.name,
)
def test_console_blocks_show_real_output(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for language, block in blocks(page.read_text(encoding="utf-8")):
        for command, shown in steps(block) if language == "console" else ():
            printed = output_of(command, capsys)
            if not doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS):
                assert printed == shown, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pictures_exist(page):
    linked = re.findall(r"!\[[^\]]*\]\(([^):]+)\)", page.read_text(encoding="utf-8"))
    assert [path for path in linked if not (page.parent / path).is_file()] == []
