"""What a command prints where the terminal has only ASCII."""

import os
import subprocess

from support.studies import COMMAND


def test_a_letter_that_the_locale_lacks_is_escaped(tmp_path):
    (tmp_path / "study.yaml").write_text("description: Müller", encoding="utf-8")
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = [*COMMAND, "run", "study.yaml", "--cfg", "job"]
    done = subprocess.run(words, cwd=tmp_path, env=os.environ | plain, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.startswith(rb"description: M\xfcller")
