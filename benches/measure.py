"""Clocks, memory and load, for the speed benchmark."""

import http.client
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

import numpy as np


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median."""

    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return median(once() for _ in range(repeats))


def peak_mib(pid: int | str = "self") -> float:
    """The peak resident memory since the last call. Linux only."""
    peak = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return peak


def saturate(url: str, key: str, body: object, duration: int = 6) -> tuple[float, float]:
    """Requests a second and their 99th percentile in ms, from wrk with 64 connections."""
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(f'wrk.method = "POST"\nwrk.body = [[{json.dumps(body)}]]\n')
        script.write(
            f'wrk.headers["Content-Type"] = "application/json"\nwrk.headers["Authorization"] = "Bearer {key}"\n'
        )
        script.write('done = function(_, latency) print("p99 " .. latency:percentile(99)) end\n')
        script.flush()
        # The first second warms up the server.
        for length in (1, duration):
            output = subprocess.check_output(["wrk", "-t1", "-c64", f"-d{length}s", "-s", script.name, url], text=True)
    if "Non-2xx" in output:
        raise RuntimeError(output)
    rate, p99 = (float(re.findall(pattern, output)[0]) for pattern in (r"Requests/sec:\s+(\S+)", r"p99 (\S+)"))
    return rate, p99 / 1000


def paced_p99(url: str, key: str, body: object, rate: int = 200, duration: int = 8) -> float:
    """The 99th percentile in ms, at a steady rate on one connection."""
    address = urlsplit(url)
    connection, payload = http.client.HTTPConnection(address.netloc), json.dumps(body).encode()

    def ask() -> None:
        connection.request("POST", address.path, payload, {"Authorization": f"Bearer {key}"})
        reply = connection.getresponse()
        if reply.read() and reply.status != 200:
            raise RuntimeError(reply.status)

    start, latencies = time.perf_counter(), []
    for sent in range(rate * duration):
        time.sleep(max(0, start + sent / rate - time.perf_counter()))
        latencies.append(seconds(ask))
    return float(np.quantile(latencies, 0.99) * 1000)
