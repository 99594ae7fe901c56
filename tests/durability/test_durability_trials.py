"""The quick forms of the trials in long_forms.py. Each `run` asserts what its trial must show."""

import sys

import damage_trials
import kill_trials
import process_trials
import pytest
import soak_trial
import statement_fuzzer

from gdb.indexes import features


def test_kills_lose_no_commit_and_leave_no_partial_one(tmp_path):
    assert kill_trials.run(tmp_path, 15)["cut a statement short"] > 0


def test_processes_keep_the_invariant_and_lose_no_update(tmp_path):
    assert min(process_trials.run(tmp_path, 1.5)["commits"]) > 0


def test_damage_is_reported_and_never_gives_wrong_rows(tmp_path):
    assert damage_trials.run(tmp_path, 25)["reported by CHECK"] > 5


def test_generated_statements_raise_only_our_errors(tmp_path):
    figures = statement_fuzzer.run(tmp_path, 800)
    assert figures["template, ran"] > 100 and figures["grammar, ran"] > 10


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_memory_and_file_size_stay_flat(tmp_path, monkeypatch):
    monkeypatch.setattr(features, "TAIL_ROWS", 32)  # so that tails are merged within a short run
    assert len(soak_trial.run(tmp_path, 2500)["file"]) == 5
