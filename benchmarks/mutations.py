"""The share of small deliberate errors in the science that the tests catch.

    python benchmarks/mutations.py SEED COUNT [PATH ...]

Each error is a changed sign, factor or numeric default, made in a copy of the package. A first run
notes which statements each test executes, so that an error meets only the tests that could see it.
That takes minutes, and is kept in ``build`` until the test's file changes. The tests of files,
pictures and commands, and those on real surveys, are left out, so the share is a lower bound.
It needs ``fork``.
"""

import argparse
import ast
import builtins
import copy
import hashlib
import importlib
import itertools
import multiprocessing
import os
import pickle
import random
import re
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ["filters", "fourier", "edges", "depths", "imaging", "sources", "stations"]
FOLDERS += ["inversion", "targets"]
SCIENCE = FOLDERS + [f"core/{name}.py" for name in ("record", "units", "north", "heights")]
TESTS = [*FOLDERS, "core", "test_promises.py", "test_bad_input.py", "test_every_method.py"]
#: Imported once, before the forks.
LIBRARIES = "xarray dask.array rioxarray harmonica scipy.signal scipy.interpolate matplotlib.pyplot"
#: Numba could not compile these with a note in each statement. The tests that run the second path
#: of each pair are taken to reach them.
COMPILED = {
    Path("xmagfilt/sources/compiled.py"): "xmagfilt/imaging/direct.py",
    Path("xmagfilt/inversion/compiled.py"): "xmagfilt/inversion/",
}
NOTE = "__builtins__.setdefault('RAN', set()).add({!r})"
OPPOSITE = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
#: Calls and fields that hold messages, annotations and indices.
CALLS = re.compile(r"warn|range|slice|reshape|moveaxis|swapaxes|expand_dims|\w*cache")
FIELDS = {"slice", "annotation", "returns", "exc", "decorator_list"}
COUNTING = re.compile(r"len\(|\.(size|shape|ndim|start|stop)\b|//")
SEQUENCES = (ast.List, ast.Tuple, ast.ListComp, ast.JoinedStr, ast.Set)


def files(folder, names):
    paths = [Path(folder, name) for name in names]
    return sorted(each for path in paths for each in [*path.rglob("*.py"), path] if each.is_file())


def is_number(node):
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def is_sequence(node):
    return isinstance(node, SEQUENCES) or isinstance(getattr(node, "value", None), str)


def wrong(node, parents):
    """The node with an error in it, or None if it offers none."""
    parent = parents[-1]
    if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in OPPOSITE:
        if any(map(is_sequence, ast.iter_child_nodes(node))) or COUNTING.search(ast.unparse(node)):
            return None
        changed = copy.copy(node)
        changed.op = OPPOSITE[type(node.op)]()
        return changed
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return node.operand
    if not is_number(node):
        return None
    in_function = any(isinstance(each, ast.FunctionDef | ast.Lambda) for each in parents)
    if isinstance(parent, ast.arguments) or (not in_function and node.value):
        return ast.Constant(2 * node.value or 1)
    factor = isinstance(getattr(parent, "op", None), ast.Mult | ast.Div)
    if node.value and (factor or isinstance(node.value, float)):
        return None if COUNTING.search(ast.unparse(parent)) else ast.Constant(2 * node.value)
    return None


def errors(node, parents=()):
    """Each place for an error under `node`, as (what is there, the error, the nodes around it)."""
    if parents and (changed := wrong(node, parents)):
        yield node, changed, parents
    if isinstance(node, ast.JoinedStr) or getattr(node, "arg", None) in ("axis", "axes"):
        return
    if isinstance(node, ast.Call) and CALLS.fullmatch(ast.unparse(node.func).split(".")[-1]):
        return
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in FIELDS:
                yield from errors(child, (*parents, node))


def label(path, statement):
    """A name for a statement that outlasts edits elsewhere in its file."""
    return f"{path}: {ast.unparse(statement).splitlines()[0]}"


def traced(path):
    """The module's text, with each statement in a function noting that it ran."""
    tree = ast.parse(path.read_text("utf-8"))
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    for node in {node for function in functions for node in ast.walk(function)}:
        for block in getattr(node, "body", None), getattr(node, "orelse", None):
            if isinstance(block, list):
                first = isinstance(node, ast.FunctionDef) and bool(ast.get_docstring(node))
                notes = [ast.parse(NOTE.format(label(path, each))) for each in block[first:]]
                block[first:first] = [note.body[0] for note in notes]
    return ast.unparse(tree)


class Recorder:
    """A pytest plugin that notes each test's verdict, time, and the statements that it ran."""

    def __init__(self, seconds):
        self.seconds, self.tests, self.fixtures, self.failed = seconds, {}, {}, None

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        result = yield
        self.fixtures[fixturedef.argname] = set(builtins.RAN)
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        builtins.RAN, start = set(), time.process_time()
        limit = round(start + self.seconds), resource.RLIM_INFINITY
        resource.setrlimit(resource.RLIMIT_CPU, limit)
        result = yield
        ran = builtins.RAN.union(*(self.fixtures.get(name, ()) for name in item.fixturenames))
        if self.failed != item.nodeid:
            self.tests[item.nodeid] = time.process_time() - start, ran
        return result

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failed = report.nodeid

    pytest_collectreport = pytest_runtest_logreport


def run(arguments, seconds=120, numba_cache=""):
    """Run pytest in a fork: the tests that passed, and the last that failed or ran away."""

    def work():
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (8 << 30, resource.RLIM_INFINITY))
        os.environ["NUMBA_CACHE_DIR"] = sys.modules["numba"].config.CACHE_DIR = numba_cache
        builtins.RAN, recorder = set(), Recorder(seconds)
        pytest.main(["--tb=no", "-p", "no:cacheprovider", *arguments], [recorder])
        sender.send((recorder.tests, recorder.failed))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return {}, "the limit of time or memory"
    finally:
        process.kill()
        process.join()


def survey_tests():
    """For each test that passes, its time and the statements that it runs."""
    originals = {
        path: path.read_bytes() for path in files("xmagfilt", SCIENCE) if path not in COMPILED
    }
    for path in originals:
        path.write_text(traced(path), "utf-8")
    tests = {}
    for path in files("tests", TESTS):
        kept = ROOT / "build" / "mutations" / hashlib.sha256(path.read_bytes()).hexdigest()
        if not kept.exists():
            passed, failed = run([str(path)])
            seconds = sum(seconds for seconds, _ in passed.values())
            print(f"{path}: {seconds:.0f} s", f"without {failed}" if failed else "", flush=True)
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_bytes(pickle.dumps(passed))
        tests |= pickle.loads(kept.read_bytes())
    for path, text in originals.items():
        path.write_bytes(text)
    return tests


def witnesses(path, parents, tests, seconds):
    """The tests that reach the statement, or else its module: the quickest, for `seconds`."""
    tree, statement = parents[0], [node for node in parents if isinstance(node, ast.stmt)][-1]
    if isinstance(statement, ast.FunctionDef):  # a default
        scopes = [statement]
    elif statement in tree.body:  # a constant
        names = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
        used = re.compile("|".join(filter(str.isupper, names)))
        scopes = [node for node in tree.body if used.search(ast.unparse(node))]
    else:
        scopes = []
    inside = [node for scope in scopes for node in ast.walk(scope) if isinstance(node, ast.stmt)]
    near = {label(path, node) for node in [statement, *inside]}
    for wanted in (
        lambda ran: near & ran,
        lambda ran: any(each.startswith(str(path)) for each in ran),
        lambda ran: any(each.startswith(COMPILED.get(path, "xmagfilt/")) for each in ran),
    ):
        if found := [name for name, (_, ran) in tests.items() if wanted(ran)]:
            break

    def cost(name):
        return (tests[name][0] + 0.02) * (1 if f"/{path.parent.name}/" in name else 10)

    found.sort(key=cost)
    spent = itertools.accumulate(tests[name][0] for name in found)
    found = [name for name, total in zip(found, spent, strict=True) if total <= seconds]
    # File by file, so that each fixture is made once.
    return sorted(found, key=lambda name: ("_values.py" not in name, name.partition("::")[0]))


def with_error(path, node, changed):
    """The module's text, with `changed` in the place of `node`."""
    lines = path.read_bytes().splitlines(keepends=True)
    before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
    after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
    text = ast.unparse(changed) if isinstance(node, ast.stmt) else f"({ast.unparse(changed)})"
    return before + text.encode() + after


def catcher(path, text, names, tests):
    """Which of these tests fails when the module has this text, and passes when it has not."""
    while names:
        original = path.rename(path.with_suffix(".kept"))
        path.write_bytes(text)
        # Python and Numba both know a file by its size and its time, to the second.
        os.utime(path, (0, random.randrange(10**9)))
        with tempfile.TemporaryDirectory() as cache:
            compiled = path.stem in ("compiled", "kernels")
            seconds = 30 + 3 * max(tests[name][0] for name in names)
            _, failed = run(["-x", *names], seconds, cache if compiled else "")
        original.replace(path)
        if failed not in names or not run([failed])[1]:
            return failed
        names = names[names.index(failed) + 1 :]
    return None


def judge(sample, seconds):
    """Print each error's fate, and return the survivors."""
    tests, survivors = survey_tests(), []
    for path, node, changed, parents in sample:
        names = witnesses(path, (*parents, node), tests, seconds)
        failed = catcher(path, with_error(path, node, changed), names, tests)
        error = f"{path}:{node.lineno}: {ast.unparse(node)}  ->  {ast.unparse(changed)}"
        print(error, f"caught by {failed}" if failed else "SURVIVED", sep="\n    ", flush=True)
        survivors += [] if failed else [error]
    return survivors


def enter_copy(folder):
    for name in "xmagfilt", "tests", "benchmarks":
        shutil.copytree(ROOT / name, Path(folder, name))
    shutil.copy(ROOT / "pyproject.toml", folder)
    os.chdir(folder)
    sys.path[:0] = [folder, f"{folder}/tests", f"{folder}/benchmarks"]
    os.environ.pop("XMAGFILT_SURVEYS", None)
    os.environ["NUMBA_THREADING_LAYER"] = "workqueue"  # OpenMP does not survive a fork.
    for library in LIBRARIES.split():
        importlib.import_module(library)
    # Harmonica compiles its forward models in every process, which takes longer than most tests.
    harmonica, one = sys.modules["harmonica"], (np.ones(1),) * 3
    for parallel in False, True:
        harmonica.prism_magnetic(one, [[-1.0, 0] * 3], one, "b", parallel=parallel)
    harmonica.prism_gravity(one, [[-1.0, 0] * 3], one[0], "g_z", parallel=False)


def places(names):
    trees = {path: ast.parse(path.read_bytes()) for path in files("xmagfilt", names)}
    return [(path, *error) for path, tree in trees.items() for error in errors(tree)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("paths", nargs="*", default=SCIENCE, help="such as filters/pole.py")
    parser.add_argument("--seconds", type=float, default=60, help="of tests for each error")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        enter_copy(folder)
        possible = places(options.paths)
        if not 0 < options.count <= len(possible):
            parser.error(f"count must be from 1 to the {len(possible)} errors these paths offer")
        sample = random.Random(options.seed).sample(possible, options.count)
        survivors = judge(sample, options.seconds)
        os.chdir(ROOT)
    caught = options.count - len(survivors)
    print("\nSurvivors", *survivors, sep="\n")
    print(f"\nCaught {caught} of {options.count} ({caught / options.count:.0%}),", end=" ")
    print(f"drawn from {len(possible)}")


if __name__ == "__main__":
    main()
