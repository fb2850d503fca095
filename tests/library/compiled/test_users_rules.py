"""A user's rule is compiled only where that changes nothing."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from edgebed.compiled.code_digest import text_of_class
from edgebed.compiled.pitfalls import pitfalls_in
from edgebed.eviction.structures import compilable
from tests.library.compiled.test_compiled import run, workload

RULE = """
import random
from array import array
from edgebed.eviction.structures import Counts, Heap, compilable

@compilable
class Rule:
    def __init__(self):
        self.heap, self.hits, self.steps = Heap(), Counts(), array("q", [1, 5, 25])
        random.seed(1)
    def on_insert(self, chunk, size):
        self.heap.set(chunk, 0.0)
    def on_hit(self, chunk):
        self.hits[chunk] += 1
        self.heap.set(chunk, {priority})
    def on_remove(self, chunk):
        self.heap.remove(chunk)
    def victim(self):
        {before_victim}
        return self.heap.lowest()[1]
"""


def rule_with(priority, before_victim="pass", name="rule.py"):
    Path(name).write_text(RULE.format(priority=priority, before_victim=before_victim))
    return f"{name}:Rule"


@pytest.mark.parametrize(
    ("priority", "reason"),
    [
        ("2 ** -self.hits[chunk]", "negative power"),
        ("random.random()", "draws from `random`"),
        ("(self.hits[chunk] << 63) % 7", "decides otherwise"),
        ("self.steps[-1] - self.steps[self.hits[chunk] % 3 - 3] + 2.0 ** -self.hits[chunk]", None),
    ],
)
def test_a_rule_that_would_mean_something_else_runs_interpreted_and_says_so(priority, reason):
    load, rule = workload(3, edge_capacity=150), rule_with(priority, name=f"rule{len(priority)}.py")
    (result, is_compiled), (expected, _) = run(load, rule, "always"), run(load, rule, "never")
    assert (result.edge_hits, result.origin_bytes, is_compiled) == (
        expected.edge_hits,
        expected.origin_bytes,
        not reason,
    )
    assert [reason in warning for warning in result.warnings] == ([True] if reason else [])


def test_numpys_random_numbers_are_a_pitfall_too_and_a_square_is_none():
    class Drawing:
        def victim(self):
            return np.random.randint(3) ** 2

    assert ["`random`" in each for each in pitfalls_in(Drawing)] == [True]


def test_the_key_of_compiled_code_changes_with_a_constant_that_another_module_holds():
    beside, below = type(sys)("beside"), type(sys)("below")
    beside.below, below.WEIGHTS, below.UNREAD = below, (1, np.ones(2)), 0
    scope = {"beside": beside, "compilable": compilable}
    exec("class Rule:\n    def victim(self):\n        return beside.below.WEIGHTS[1][0]", scope)
    texts = [text_of_class(scope["Rule"])]
    below.UNREAD = 1
    texts.append(text_of_class(scope["Rule"]))
    below.WEIGHTS[1][0] = 2
    assert texts[0] == texts[1] != text_of_class(scope["Rule"])


def test_ctrl_c_stops_a_compiled_loop_that_never_ends():
    endless = "while self.steps[0]: self.steps[1] += 1"
    code = f"""
import signal, edgebed
from edgebed.compiled import choice, machine
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits that it is ignored
choice.require_the_same = lambda *_: None  # the trial would hang first, interpreted
beside = machine.Machine._run_beside
machine.Machine._run_beside = lambda *given: (print(flush=True), beside(*given))
edgebed.simulate(edgebed.build_scenario(trace="synthetic", edge_capacity="1MB"), "{rule_with(1.0, endless)}")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"EDGEBED_COMPILE": "always"}, **pipes
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            errors = child.communicate(timeout=20)[1].decode()
        finally:
            child.kill()
    assert "_run_beside" in errors
    assert "KeyboardInterrupt" in errors
