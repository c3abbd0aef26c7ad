import signal
import subprocess
import sys

import pytest

# The wait of a compiled kernel: the main thread runs no Python, and has released the lock.
ENDLESS = """
import ctypes, signal, sys
import simsurvey as ss
from simsurvey.cli import main

def endless(*_, **__):
    mutex, libc = ctypes.create_string_buffer(64), ctypes.CDLL(None)
    libc.pthread_mutex_lock(mutex)
    print("started", flush=True)
    {}

signal.signal(signal.SIGINT, signal.default_int_handler)
ss.new, sys.argv = endless, ["simsurvey", "new", "mine"]
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it waits in the C library of Linux")
@pytest.mark.parametrize("wait", ["while True: pass", "libc.pthread_mutex_lock(mutex)"])
def test_ctrl_c_stops_python_and_compiled_code_with_one_line(wait):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS.format(wait)], **pipes) as command:
        try:
            command.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                command.wait(0.2)
            command.send_signal(signal.SIGINT)
            _, message = command.communicate(timeout=60)
        finally:
            command.kill()
    assert (command.returncode, message) == (130, "Stopped by Ctrl-C.\n")
