import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from perfkit.counters import CommandFailed, Meter
from tests.counters.scripted_pmu import ScriptedPmu
from tests.counters.work import TOUCH_PAGES, about, open_counters, real_group, touch_pages

PYTHON = [sys.executable, "-I", "-S", "-c"]


@pytest.fixture
def meter():
    before = open_counters()
    with Meter(real_group("page-faults", "task-clock")) as meter:
        yield meter
    assert open_counters() <= before


def failure(meter, argv):
    with pytest.raises(CommandFailed) as error:
        meter.measure_command(argv)
    return error.value


def test_a_command_is_counted_with_its_children_and_each_run_on_its_own(meter):
    def faults(pages):
        twice = ["sh", "-c", '"$@"; "$@"; true', "sh", *PYTHON, TOUCH_PAGES, str(pages)]
        return meter.measure_command(twice).counts["page_faults"]

    assert faults(3001) - faults(1) == pytest.approx(6000, abs=100)


def test_counting_starts_at_the_exec(meter):
    reading = meter.measure_command(["true"])
    assert 0 < reading.counts["page_faults"] < 300 and reading.coverage == 1


def test_the_clock_covers_the_program_and_cpu_time_does_not_cover_its_sleep(meter):
    reading = meter.measure_command(["sleep", "0.2"])
    assert reading.seconds >= 0.2 > reading.cpu_seconds > 0


def test_a_meter_counts_functions_again_after_a_command(meter):
    meter.measure_command(["true"])
    assert meter.measure(lambda: touch_pages(400)).counts["page_faults"] == about(400)


def test_a_command_does_not_share_the_pmu_with_the_meter_that_runs_it(scripted):
    with Meter(scripted(ScriptedPmu(general=4)).passes[0]) as meter:
        assert meter.measure_command(["true"]).coverage == 1


def test_arguments_reach_the_program_untouched_by_any_shell(meter, tmp_path):
    name = "a b; $(c) 'é' *"
    meter.measure_command(["touch", str(tmp_path / name)])
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_failure_carries_its_status_and_the_end_of_its_stderr(meter, capfd):
    script = (
        "import sys; print('x' * 10**6); sys.stderr.buffer.write(b'y' * 10**6 + b'\\xff why'); sys.exit(3)"
    )
    error = failure(meter, [*PYTHON, script])
    assert error.status == 3 and error.stderr.endswith(" why") and len(error.stderr) < 5000
    assert capfd.readouterr() == ("", "")


def test_a_program_starts_with_default_signals_and_its_death_by_one_is_named(meter):
    error = failure(meter, ["sh", "-c", "kill -PIPE $$"])
    assert error.status == -signal.SIGPIPE and "killed by signal 13" in str(error)


def test_a_program_that_cannot_start_is_a_failure_with_the_cause(meter, tmp_path):
    assert failure(meter, ["no-such-program-anywhere"]).status == 127
    junk = tmp_path / "junk"
    junk.write_bytes(b"\x01\x02")
    assert failure(meter, [str(junk)]).status == 126
    junk.chmod(0o755)
    assert "Exec format error" in failure(meter, [str(junk)]).stderr


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_program_does_not_outlive_the_process_that_measures_it(tmp_path, number):
    script = (
        "import signal, sys; from perfkit.counters import Group, Meter; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "Meter(Group()).measure_command(['sh', '-c', 'echo $$ > \"$0\"; exec sleep 100', sys.argv[1]])"
    )
    pid_file = tmp_path / "pid"
    with subprocess.Popen([sys.executable, "-c", script, pid_file], stderr=subprocess.DEVNULL) as parent:
        wait_until(lambda: pid_file.exists() and pid_file.read_text().endswith("\n"))
        wait_until(lambda: os.kill(parent.pid, number) or parent.poll() is not None)
    wait_until(lambda: not is_running(int(pid_file.read_text())))
