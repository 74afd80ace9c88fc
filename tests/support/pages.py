"""Run the commands of a page of the manual."""

import re
import shlex
import subprocess
from pathlib import Path

from harsim.cli.main import main

ROOT = Path(__file__).parents[2]

# CI runs these itself: they take minutes, or are the very tests that are running.
_LONG = re.compile(r"make |pip install|harsim reproduce$")
_COMMAND = re.compile(r"[^\n]*<<'EOF'\n.*?\nEOF$|(?:[^\n]*\\\n)*[^\n]+", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_page(page):
    """Its shell and Python blocks in order, in the working folder.

    `harsim` runs in this process, which saves a second each time. Its words must therefore mean the
    same to `shlex` as to a shell, so any character that a shell would act on has to be in quotes.
    """
    namespace = {"__name__": "__main__"}
    for language, code in re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for command in _COMMAND.findall(code):
            words = shlex.split(command.partition("<<")[0].replace("\\\n", ""), comments=True)
            if _LONG.match(" ".join(words)):
                continue
            if words[:1] == ["harsim"]:
                unquoted = re.sub(r"""'[^']*'|"[^"$`]*"|\s#.*""", "", command)
                assert not set(unquoted) & set("$`()<>|;&*{}"), command
                assert main(words[1:]) == 0, command
            else:
                subprocess.run(["bash", "-ec", command], check=True)
