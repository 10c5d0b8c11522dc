import io
import sys
import threading

from runoff.cli import progress
from runoff.core.progress import counted


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_counted = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "Lines: 2 of 3" in text:
            self.has_counted.set()
        return super().write(text)


def test_long_work_is_counted_on_a_terminal_until_the_answer(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.showing_progress():
        for line in counted("abc", "Lines"):
            assert line != "c" or terminal.has_counted.wait(60)
        progress.say("The answer")
        assert terminal.getvalue().endswith("\x1b[2K")  # It erases the line.
    assert capsys.readouterr().out == "The answer\n"


def test_nothing_is_shown_in_a_pipe(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with progress.showing_progress():
        assert list(counted("abc", "Lines")) == ["a", "b", "c"]
    assert capsys.readouterr() == ("", "")
