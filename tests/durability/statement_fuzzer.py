"""Statements from the grammar, from typed templates, and by mutation. Each may raise gdb.Error, and nothing else."""

import collections
import functools
import importlib.resources
import os
import random
import re
import time
import traceback
from pathlib import Path

import lark
from durability_support import Child, network, problems, write_molecules

import gdb
from gdb.language.signatures import AGGREGATES, FUNCTIONS

TIME_LIMIT = 0.25
HANG_SECONDS = 20
COLLECTIONS = ["mols", "net", "people", "mixed", "empty"]
VARIABLES = ["a", "b", "e", "g", "p", "x"]
PROPERTIES = ["id", "label", "name", "score", "words", "weight", "charge", "smiles", "age", "odd", "hydrogens"]
LABELS = ["C", "O", "a", "b", "x", "y", "single", "knows", "Person", "8", "$text", "$null"]
SETTINGS = ["support", "max_edges", "min_edges", "closed", "length", "best", "beam", "limit", "iterations", "seed"]
SETTINGS += ["evaluation", "negative", "overlap", "threshold", "recursion", "min_size", "max_size", "population"]
STRATEGIES = ["gamma", "inverted", "graphql", "dominating", "scan", "ullmann", "genetic"]
INTEGERS = ["0", "1", "1", "2", "3", "7", "64", "70000", "4294967296", "9223372036854775807"]
FLOATS = ["0.0", "0.3", "0.5", "1.0", "2.5", "1e-320", "1e308"]
STRINGS = ["''", "'a'", "'ann'", "'CCO'", "'c1ccccc1'", "'[C,N;R]~*'", "'é😀'", "'(['", "'1'", "'f.smi'", "'o.csv'"]
STRINGS += [f"'o.{suffix}'" for suffix in ("sdf", "jsonl", "graphml", "gml", "net", "tve", "smi", "parquet")]
PARAMETERS = {
    "null": None,
    "text": "a\0b",
    "nan": float("nan"),
    "inf": float("-inf"),
    "least": -(2**63),
    "huge": 2**70,
    "list": [1, "a", None, 2.5, [True], {"k": 1}],
    "words": ["p", "q"],
    "map": {"p": 2, "id": 5, "label": "z", "": None},
    "surrogate": "\ud800",
    "bytes": b"x",
    "nothing": gdb.Graph(),
    "graph": network(random.Random(0), 4),
}
VALUES = [*INTEGERS, *FLOATS, *STRINGS[:9], "null", "true", "false", "[]", "{}", "-1"]
VALUES += [f"${name}" for name in PARAMETERS]
OPERATORS = [*"+-*/%^==<>", "<>", "<=", ">=", "AND", "OR", "XOR", "IN", "CONTAINS", "=~", "STARTS WITH", "NOT IN"]
_TOKEN = re.compile(r"'[^']*'|\$?\w+(?:\.\d+)?|<>|<=|>=|=~|\.\.|\S")


class Grammar:
    """Random sentences of the product's own grammar. Past a depth, it takes the shortest way out."""

    def __init__(self, rng):
        text = (importlib.resources.files("gdb.grammar") / "gamma.lark").read_text()
        parser = lark.Lark(text, parser="lalr", lexer="basic")
        self.rng = rng
        self.words = {terminal.name: terminal.pattern.value for terminal in parser.terminals}
        self.rules = collections.defaultdict(list)
        for rule in parser.rules:
            self.rules[rule.origin.name].append([symbol.name for symbol in rule.expansion])
        self.cost = dict.fromkeys(self.rules, 1000)
        for _ in range(40):
            self.cost = {name: min(map(self._cost_of, choices)) for name, choices in self.rules.items()}

    def _cost_of(self, symbols):
        return sum(self.cost.get(symbol, 1) for symbol in symbols)

    def _terminal(self, symbol, before):
        if symbol in self.words:
            return self.words[symbol]
        names = VARIABLES
        if before in ("IN", "INTO", "ON", "COLLECTION", "USE", "DESCRIBE", "EXPORT"):
            names = COLLECTIONS
        names = {".": PROPERTIES, ":": LABELS, "USING": STRATEGIES, "{": PROPERTIES}.get(before, names)
        pools = {"NAME": names, "INTEGER": INTEGERS, "FLOAT": FLOATS, "STRING": STRINGS, "_WITH_OPTIONS": ["WITH"]}
        return self.rng.choice(pools.get(symbol) or [f"${name}" for name in PARAMETERS])

    def sentence(self, start="plain"):
        words, stack, room = [""], [(start, 0)], self.rng.randint(3, 40)
        while stack:
            symbol, depth = stack.pop()
            if symbol not in self.rules:
                words.append(self._terminal(symbol, words[-1]))
                continue
            choices = self.rules[symbol]
            least = min(map(self._cost_of, choices))
            steepness = 0 if depth == 0 else 0.3 if depth < 6 else 1.5 if len(words) < room and depth < 60 else 8
            weights = [(1 + self._cost_of(choice) - least) ** -steepness for choice in choices]
            stack += [(each, depth + 1) for each in reversed(self.rng.choices(choices, weights)[0])]
        return " ".join(words).strip()


class Templates:
    """Statements whose variables are bound, so that they get past the binder and into the executor."""

    def __init__(self, rng):
        self.rng, self.pick, self.bound = rng, rng.choice, []

    def maybe(self, text, chance=0.3):
        return f" {text}" if self.rng.random() < chance else ""

    def expression(self, depth=2):
        def inner():
            return self.expression(depth - 1)

        kind = self.rng.randrange(3 if depth <= 0 else 10)
        if kind < 3:
            variable = self.pick(self.bound or ["null"])
            return self.pick([self.pick(VALUES), variable, f"{variable}.{self.pick(PROPERTIES)}"])
        if kind < 6:
            name, (least, most) = self.pick(list(FUNCTIONS.items()))
            return f"{name}({', '.join(inner() for _ in range(self.rng.randint(least, min(most, 3))))})"
        if kind < 8:
            return f"({inner()} {self.pick(OPERATORS)} {inner()})"
        forms = [
            "[#, #]", "{k: #}", "#[#]", "#[#..#]", "(- #)", "(NOT #)", "(# IS NULL)", "CASE WHEN # THEN # ELSE # END",
            "CASE # WHEN # THEN # END", "[y IN # WHERE # | [y, #]]", "any(y IN # WHERE y = #)",
            "EXISTS { (a)-(z) WHERE # }",
        ]  # fmt: skip
        return re.sub("#", lambda _: inner(), self.pick(forms))

    def condition(self):
        variable, name, value = self.pick(self.bound or ["null"]), self.pick(PROPERTIES), self.pick(VALUES)
        similar = f"similarity({variable}.words, {self.pick(['$words', value])}{self.maybe(', $map')}) >= "
        simple = f"{variable}.{name} {self.pick(OPERATORS[6:])} {value}"
        return self.pick([simple, simple, similar + self.pick([*FLOATS, value]), self.expression()])

    def vertex(self, name):
        held = self.maybe(f"{{{self.pick(PROPERTIES)}: {self.expression(0)}}}", 0.15)
        return f"({name}{self.maybe(':' + self.pick(LABELS), 0.2)}{held})"

    def path(self, edge="e", hops=True):
        span = self.maybe(self.pick(["*", "*0..2", "*2", "*..3", "*0", "*3..1"]), 0.15 * hops)
        held = self.maybe(f"{{{self.pick(PROPERTIES)}: {self.expression(0)}}}", 0.1)
        left, right = self.pick([("-", "-"), ("-", "->"), ("<-", "-"), ("~", "~")])
        middle = f"{left}[{edge}{self.maybe(':' + self.pick(LABELS), 0.2)}{span}{held}]{right}"
        return f"{self.vertex('a')}{middle}{self.vertex(self.pick('bbbba'))}"

    def pattern(self):
        forms = ["SMILES 'CCO'", "SMARTS '[C,N]~*'", "$graph", "$nothing", "graph { node a; node b; edge e(a, b) }"]
        return self.pick([*forms, *[self.path() + self.maybe("-(c)") + self.maybe("-(a)", 0.1)] * 8])

    def settings(self):
        values = [self.pick([*INTEGERS[:6], *FLOATS, "true", self.pick(VALUES)]) for _ in range(self.rng.randint(0, 2))]
        return ", ".join(f"{self.pick(SETTINGS)} = {value}" for value in values)

    def reading(self):
        name, kind = self.pick(COLLECTIONS), self.rng.randrange(12)
        using = self.maybe(f"USING {self.pick(STRATEGIES)}", 0.15) + self.maybe(f"LIMIT {self.pick(INTEGERS)}")
        if kind < 6:
            pattern, path = self.pattern(), self.maybe(self.pick(["p =", "p = SHORTEST"]), 0.15)
            text = f"{self.maybe('OPTIONAL', 0.15)} MATCH{self.maybe('INDUCED', 0.15)}{self.maybe('DISTINCT', 0.15)}"
            text += f"{path} {pattern} IN {name} AS g"
            self.bound += [each for each in "abegp" if re.search(rf"[(\[ ]{each}\b", text)]
        elif kind < 9:
            test = self.pick(["CONTAINING", "NOT CONTAINING INDUCED", "CONTAINED IN", "ISOMORPHIC TO"])
            text = f"FIND g IN {name}{self.maybe(f'{test} {self.pattern()}', 0.6)}"
            self.bound.append("g")
        elif kind < 11:
            text = f"UNWIND {self.pick(['$list', f'[{self.expression(1)}, {self.expression(1)}]'])} AS x"
            self.bound.append("x")
            return text
        else:
            self.bound.append("pattern")
            verb, given = self.pick([("MINE FREQUENT", "support = 0.5, max_edges = 2"), ("DISCOVER", "limit = 2")])
            return f"{verb} IN {name} WITH ({self.pick([given, given, self.settings()])})"
        return text + self.maybe(f"WHERE {self.condition()}", 0.4) + using

    def writing(self):
        name, variable = self.pick(COLLECTIONS), self.pick(self.bound or ["a"])
        return self.pick(
            [
                *[f"SET {variable}.{self.pick(PROPERTIES)} = {self.expression(1)}"] * 3,
                f"SET {variable} {self.pick(['=', '+='])} {self.pick(['$map', '{}', self.expression(1)])}",
                f"SET {variable}:{self.pick(LABELS)}",
                f"REMOVE {variable}.{self.pick(PROPERTIES)}",
                f"{self.maybe('DETACH', 0.6)} DELETE {variable}",
                f"INSERT {self.path('f', False)}{self.maybe(f'INTO {name}')}",
                f"INSERT (a)-[:n {{weight: {self.expression(1)}}}]->({self.pick(['b', 'a', ''])})",
                f"MERGE {self.pick([self.path('f', False), self.vertex('m'), '(a)-[:x]-(b)'])} INTO {name}",
                f"INSERT GRAPH {{odd: {self.expression(1)}}} {self.pattern()} INTO {name}",
                f"CONSTRUCT (a)-[:n]-(b) INTO {self.pick([name, 'made'])}",
            ]
        )

    def projection(self):
        items = [self.expression(self.rng.randrange(3)) for _ in range(self.rng.randint(1, 2))]
        if self.rng.random() < 0.3:
            items.append(f"{self.pick(AGGREGATES)}({self.maybe('DISTINCT')} {self.expression(1)})")
        text = ", ".join(f"{item} AS r{position}" for position, item in enumerate(items))
        order = self.maybe(f"ORDER BY r0{self.maybe('DESC')}") + self.maybe(f"SKIP {self.pick(INTEGERS)}", 0.1)
        return f"{self.maybe('DISTINCT', 0.15)} {text}{order}{self.maybe(f'LIMIT {self.pick(INTEGERS)}')}"

    def sentence(self):
        self.bound = []
        clauses = [self.reading() for _ in range(self.pick([0, 1, 1, 1, 1, 2]))]
        if self.rng.random() < 0.15:
            clauses.append(f"WITH{self.projection()}")
            self.bound = ["r0"]
        clauses += [self.writing() for _ in range(self.pick([0, 0, 0, 0, 1, 1, 2]))]
        text = " ".join([*clauses, "RETURN" + self.pick([self.projection()] * 10 + [" *", " GRAPH"])])
        return self.pick([text] * 20 + [f"EXPLAIN {text}", f"PROFILE {text}", f"EXPORT ({text}) TO 'o.csv'"])


def statements(seed):
    """Paths come only from STRINGS, which names files in the current folder. Mutated text may name no file."""
    rng = random.Random(seed)
    grammar, templates = Grammar(rng), Templates(rng)
    scripts = sorted(Path(__file__).parent.parent.glob("engine/scripts/*.test"))
    written = [case.partition("\n----")[0] for script in scripts for case in script.read_text().split("\n\n")]
    while True:
        kind = rng.randrange(10)
        if kind < 5:
            yield "template", templates.sentence()
        elif kind < 7:
            yield "grammar", grammar.sentence(rng.choice(["plain", "query"]))
        else:
            words, others = (_TOKEN.findall(rng.choice([*written, *[templates.sentence()] * 99])) for _ in range(2))
            at = rng.randrange(len(words) + 1)
            foreign, repeated = others[rng.randrange(len(others) + 1) :][:3], words[at : at + 2] * rng.choice([2, 150])
            odd = [chr(rng.choice([0, 39, 92, 96, 0xDC80, 0x130, 0xB2]))]
            pieces = [[], foreign, repeated, odd, [rng.choice(VALUES)], [rng.choice(VARIABLES)]]
            words[at : at + rng.choice([0, 1, 1, 1, 3])] = rng.choice(pieces)
            yield "mutation", " ".join(words)


def prepare(db, folder):
    rng = random.Random(0)
    write_molecules(folder / "f.smi", rng, 30)
    db.execute("IMPORT $f INTO mols; IMPORT $f INTO mixed", {"f": folder / "f.smi"})
    db.collection("net").add(network(rng, 1030))
    db.collection("mixed").extend([network(rng, 1030), gdb.Graph(), network(rng, 5)])
    db.execute(
        """
        CREATE COLLECTION empty;
        INSERT (a:Person {id: 'ann', age: 31, odd: $list})-[:knows {weight: 0.5}]->(b {id: 2, odd: $map, age: 'x'}),
            (a)-[:knows]->(a), (a)-(b), (:Person {words: []}) INTO people;
        CREATE INDEX ON mols GRAPH (name); CREATE INDEX ON mixed VERTEX (score); CREATE INDEX ON mixed EDGE (weight);
        CREATE INDEX ON people VERTEX (odd); CREATE FREQUENT INDEX ON mols WITH (support = 0.5, max_edges = 3);
        """,
        PARAMETERS,
    )
    db.execute("CREATE SET INDEX ON net (words); CREATE SET INDEX ON mixed (words)")


def _outcome(db, text):
    """Within a transaction that is rolled back, so that each statement meets the same data."""
    db.execute("BEGIN")
    start = time.process_time()
    try:
        result = db.execute(text, PARAMETERS, timeout=TIME_LIMIT)
        for _ in zip(range(1000), result, strict=False):
            pass
        result.close()
        outcome = "ran"
    except gdb.StorageError as error:
        outcome = "refused" if "cannot back up" in str(error) else f"FAILED: {error}"
    except gdb.Error as error:
        outcome = "timed out" if isinstance(error, gdb.Timeout) else "refused"
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        outcome = f"FAILED: {type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}\n{str(error)[:200]}"
    if time.process_time() - start > 12 * TIME_LIMIT:
        outcome = "FAILED: it ran far past its time limit"
    writes = outcome == "ran" and re.search("SET|INSERT|DELETE|MERGE|REMOVE|CONSTRUCT|CREATE|DROP|INTO", text)
    if writes and (found := problems(db)):
        outcome = f"FAILED: CHECK finds {found[0]}"
    if db.in_transaction:
        db.execute("ROLLBACK")
    return outcome


def _work(folder, texts, send):
    os.chdir(folder)
    options = {"threads": 1, "memory_limit": 256 << 20}
    with gdb.open("fuzz.gdb", **options) as db, gdb.open("fuzz.gdb", file_access=False, **options) as confined:
        for source, text in texts:
            send(_outcome(confined if source == "mutation" else db, text))


def failures(folder, texts, figures):
    """For each way of failing, its shortest statement."""
    with gdb.open(folder / "fuzz.gdb", threads=1) as db:
        prepare(db, folder)
    found, done = {}, 0
    while done < len(texts):
        with Child(functools.partial(_work, folder, texts[done:])) as child:
            alive = True
            while alive and done < len(texts):
                try:
                    outcome = child.receive(HANG_SECONDS)
                except (EOFError, TimeoutError) as error:
                    outcome, alive = f"FAILED: {error} at statement {done}", False
                source, text = texts[done]
                figures[f"{source}, {outcome.partition(':')[0]}"] += 1
                way = outcome.partition("\n")[0]
                if outcome.startswith("FAILED") and (way not in found or len(text) < len(found[way][1])):
                    found[way] = outcome, text
                done += 1
    return list(found.values())


def run(folder, count, seed=0):
    figures, source = collections.Counter(), statements(seed)
    found = failures(folder, [next(source) for _ in range(count)], figures)
    assert not found, "\n\n".join(f"{outcome}\n  {text[:600]!r}" for outcome, text in found)
    return dict(sorted(figures.items()))
