"""Real dpbm processes, and a real rclpy node to talk to them."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from signal import SIGINT, SIGKILL

import numpy as np

DPBM = (sys.executable, "-m", "dpbm_ros")
PATIENCE = 120  # seconds: only a failing test waits this long


def wait_for(condition, what, pause=lambda: time.sleep(0.05)):
    """The first true value of the condition."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        pause()
    return value


def outcome(folder):
    """result.json, and a row of x for each robot."""
    result = json.loads((folder / "result.json").read_text())
    return result, np.array([robot["x"] for robot in result["robots"].values()])


def assert_no_agreement_before(seconds, folder):
    """The robots of a local fleet first agreed this long after its start, or later."""
    metrics = np.genfromtxt(folder / "metrics.csv", delimiter=",", names=True)
    agreed = metrics[(metrics["updates"] > 1) & (metrics["consensus_error"] < 1e-2)]
    assert agreed["time"][0] - metrics["time"][0] >= seconds
    assert "came within radio range" in (folder / "report.html").read_text()


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("wb") as file:
            self._popen = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=file, start_new_session=True, **options
            )
        self.pid = self._popen.pid

    @property
    def output(self):
        return self._log.read_text()

    @property
    def running(self):
        return self._popen.poll() is None

    def wait_to_say(self, text, times=1):
        wait_for(lambda: not self.running or self.output.count(text) >= times, repr(text))
        assert self.output.count(text) >= times, self.output

    def children(self):
        return [
            int(pid)
            for pid in Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        ]

    def finish(self):
        """The exit code, once it has ended without a traceback."""
        code = self._popen.wait(PATIENCE)
        assert "Traceback" not in self.output, self.output
        return code

    def signal(self, number):
        self._popen.send_signal(number)

    def stop(self, number=SIGINT):
        """Signal the whole group, as a terminal does."""
        if self.running:
            os.killpg(self.pid, number)
        return self.finish()

    def kill(self):
        if self.running:
            os.killpg(self.pid, SIGKILL)
        self._popen.wait()


def is_gone(pid):
    """Whether a process has ended, even if nobody has reaped it yet."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except (FileNotFoundError, ProcessLookupError):
        return True


def bound_sockets(pid):
    """The local address and the port of each UDP socket of a process. /proc spells the address."""
    sockets = {str(path.readlink()) for path in Path(f"/proc/{pid}/fd").iterdir() if path.exists()}
    rows = [line.split() for line in Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:]]
    ends = [row[1].split(":") for row in rows if f"socket:[{row[9]}]" in sockets]
    return {(address, int(port, 16)) for address, port in ends}


def bound_addresses(pid):
    return {address for address, _ in bound_sockets(pid)}


class Lab:
    """Starts processes in a folder, and ends those that a test leaves."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def spawn(self, *command, **options):
        log = self.folder / f"process-{len(self.processes)}.log"
        self.processes.append(Process(command, log, cwd=self.folder, **options))
        return self.processes[-1]

    def dpbm(self, *arguments):
        return self.spawn(*DPBM, *arguments)

    def close(self):
        for process in self.processes:
            process.kill()
            print(process.output[-3000:])  # pytest shows it if the test has failed


class Peer:
    """A node of the test's own."""

    def __init__(self):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("peer", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def wait_for(self, condition, what):
        return wait_for(condition, what, lambda: self._executor.spin_once(0.02))

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() > end, "time to pass")

    def listen(self, kind, topic, convert=lambda message: message, **options):
        """A list that grows with the topic's messages."""
        heard = []
        self.node.create_subscription(
            kind, topic, lambda m: heard.append(convert(m)), 400, **options
        )
        return heard

    def forget(self, topic):
        for subscription in list(self.node.subscriptions):
            if subscription.topic_name == topic:
                self.node.destroy_subscription(subscription)

    def talk(self, kind, topic, listeners=1):
        """A publisher that has found its subscribers."""
        publisher = self.node.create_publisher(kind, topic, 400)
        self.wait_for(
            lambda: publisher.get_subscription_count() >= listeners, f"readers of {topic}"
        )
        return publisher

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.wait_for(client.service_is_ready, service)
        # The server may not have found this client yet, and then its answer is lost.
        for _ in range(10):
            future, end = client.call_async(kind.Request(**fields)), time.monotonic() + 5
            self.wait_for(lambda f=future, e=end: f.done() or time.monotonic() > e, service)
            if future.done():
                return future.result()
        raise AssertionError(f"{service} does not answer")

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
