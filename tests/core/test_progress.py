import time
from contextvars import copy_context

from quasiflux.core.progress import log_progress, progress, remark


def test_a_log_tells_of_work_within_a_step_about_every_two_seconds(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def run():
        log_progress.set(True)
        with progress("Stepping", 3), progress("Band", 9) as advance:
            for _ in range(4):
                now[0] += 1
                advance()
            now[0] += 0.5
            remark("Newton step 1")
            remark("setting up", is_long=True)

    copy_context().run(run)
    assert capsys.readouterr().err.splitlines() == [
        "Stepping ...",
        "Stepping: 0 of 3, band 2 of 9",
        "Stepping: 0 of 3, band 4 of 9",
        "Stepping: 0 of 3, setting up",
    ]
