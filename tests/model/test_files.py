import codecs
import gzip
import sys
import zipfile
from pathlib import Path

import pytest
import sympy as sp

import cspgen
from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_FILE_BYTES

EXAMPLES = Path(__file__).parents[2] / "examples"
PYTHON = """# Modèle
import sympy as sp
from cspgen import Model

x, k = sp.symbols("x µ")
model = Model([x], rhs=[-k * x], parameters={k: 2}, initial={x: 1})
"""
SBML = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2">
<!-- Modèle -->
<model name="decay">
<listOfCompartments><compartment name="c"/></listOfCompartments>
<listOfSpecies><species name="x" compartment="c" initialAmount="1"/></listOfSpecies>
<listOfParameters><parameter name="k" value="2"/></listOfParameters>
<listOfReactions><reaction name="r">
<listOfReactants><speciesReference species="x"/></listOfReactants>
<kineticLaw formula="c * k * x"/>
</reaction></listOfReactions>
</model>
</sbml>
"""
ANTIMONY = "// Modèle\nr: x => ; k * x\nk = 2\nx = 1"
SAVERS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "unmarked utf-16": lambda text: text.encode("utf-16-le"),
    "latin-1": lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "mislabeled latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "blank first line": lambda text: f"\n{text}".encode(),
}


@pytest.fixture
def load(tmp_path):
    def write_and_load(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cspgen.load(tmp_path / name)

    return write_and_load


def contents(model):
    return model.states, model.rhs, model.parameters, model.initial


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize(
    ("suffix", "text", "needs"),
    [("py", PYTHON, "sympy"), ("xml", SBML, "libsbml"), ("ant", ANTIMONY, "antimony")],
    ids=["python", "sbml", "antimony"],
)
def test_how_a_file_was_saved_does_not_matter(load, suffix, text, needs, saver):
    pytest.importorskip(needs)
    model = load(f"mon modèle.{suffix.upper()}", SAVERS[saver](text))
    x, k = sp.symbols("x µ" if suffix == "py" else "x k")
    assert (model.name, model.rhs, model.initial) == ("mon modèle", (-k * x,), {x: 1})
    assert model.parameters[k] == 2


def test_a_declared_encoding_is_used(load):
    text = "# coding: iso-8859-7\n" + PYTHON.replace("è", "e").replace("µ", "ε")
    assert load("m.py", text.encode("iso-8859-7")).parameters == {sp.Symbol("ε"): 2}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.py", "x = 1", "no variable named `model`"),
        ("m.py", PYTHON.replace("model =", "decay ="), "'decay'"),
        ("m.py", "model = 3", "but is a int"),
        ("m.py", "\n\n1 / 0", r"m\.py, line 3: ZeroDivisionError"),
        ("m.py", "def g():\n  return y\ng()", "line 2: NameError"),
        ("m.py", "\nx = = 1", "line 2: SyntaxError"),
        ("m.py", "raise SystemExit(0)", "line 1: the file exits"),
        ("m.py", PYTHON.replace("{k: 2}", "{}"), "line 6: Undeclared symbol"),
        ("m.py", " \n", "empty"),
        ("m.xml", b"PK\x03\x04\0\0\0", "not text"),
        ("m.txt", PYTHON, "format is unknown"),
    ],
)
def test_bad_files_are_explained(load, name, content, message):
    with pytest.raises(ModelError, match=message):
        load(name, content)


def test_a_missing_file_suggests_its_neighbor():
    with pytest.raises(ModelError, match=r"No such file. Did you mean 'slime_mold.py'"):
        cspgen.load(EXAMPLES / "slime_mould.py")
    with pytest.raises(ModelError, match="folder"):
        cspgen.load(EXAMPLES)


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.xml").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match="larger than the limit"):
        cspgen.load(tmp_path / "big.xml")


def test_a_file_beside_the_model_is_imported_afresh(load, tmp_path):
    text = "from rate_constants import RATE\n" + PYTHON.replace("k: 2", "k: RATE")
    search_path = list(sys.path)
    for rate in (3, 4):
        (tmp_path / "rate_constants.py").write_text(f"RATE = {rate}")
        assert list(load("m.py", text).parameters.values()) == [rate]
    assert sys.path == search_path
    (tmp_path / "rate_constants.py").write_text("\nRATE = 1 / 0")
    with pytest.raises(ModelError, match=r"line 1, then rate_constants\.py line 2"):
        load("m.py", text)


def test_what_a_model_file_prints_stays_out_of_the_results(load, capsys):
    load("m.py", PYTHON + "print('hello')")
    assert capsys.readouterr() == ("", "hello\n")


@pytest.mark.skipif(sys.version_info[:2] == (3, 12), reason="its compiler has a fixed depth")
def test_python_compiles_a_long_sum(load):
    model = load("m.py", PYTHON.replace("k: 2", "k: " + " + ".join(["len('a')"] * 5000)))
    assert list(model.parameters.values()) == [5000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SBML[: SBML.index("<listOfReactions>") + 5], r"line 8: .*libSBML says"),
        ("<html><body>Not found</body></html>", r"line 1: .*libSBML says"),
        ("x -> y; k*x", r"line 1: .*libSBML says"),
        (SBML.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "e.txt">]><sbml'), "DOCTYPE"),
        (SBML.replace("c * k * x", "c * K * x"), "reaction 'r' uses 'K'.*mean 'k'"),
        (SBML.replace("c * k * x", "c * * x"), "line 10: .* not a valid formula"),
        (SBML.replace("c * k * x", "massi(x, k)"), "calls 'massi'"),
    ],
    ids=["truncated", "html", "text", "entity", "undeclared", "formula", "function"],
)
def test_bad_sbml_is_explained(load, text, message):
    pytest.importorskip("libsbml")
    with pytest.raises(ModelError, match=message):
        load("m.xml", text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\nx => ; k * * x", "Not valid Antimony.*line 2"),
        (f'\nimport "other.ant"\n{ANTIMONY}', "line 2: import is not supported"),
        ("x = 1 # in µM\nx => ; µ * x", r"line 2: .*'µ' \(U\+00B5, micro sign"),
        ("x => ; k * x\nx = 1", "no value to the parameter 'k'"),
        ("x' = " + "(" * 5000 + "x" + ")" * 5000, "nested more than"),
        ("x' = " + " - ".join("x" * 100_000), "line 1: a formula chains more than"),
        (
            "".join(f"model m{i + 1}()\nA: m{i}()\nB: m{i}()\nend\n" for i in range(40)),
            "submodels when flattened",
        ),
    ],
    ids=["syntax", "import", "character", "value", "nesting", "length", "submodels"],
)
def test_bad_antimony_is_explained(load, text, message):
    pytest.importorskip("antimony")
    with pytest.raises(cspgen.CspgenError, match=message):
        load("m.ant", text)


def test_antimony_submodels_are_flattened(load):
    pytest.importorskip("antimony")
    model = load(
        "m.ant", f"model part()\n{ANTIMONY}\nend\nmodel *whole()\nA: part()\nB: part()\nend"
    )
    assert [state.name[0] for state in model.states] == ["A", "B"]
    constants = zip(model.parameters, model.states, strict=True)
    assert model.rhs == tuple(-k * x for k, x in constants)


def test_pasted_characters_and_uncertainties_change_nothing(load):
    pytest.importorskip("antimony")
    text = "x’ = −k*x\nx\u00a0= 1; k = 2e−3\nk is “rate in µs”\nk.standardDeviation = 0.1"
    model = load("m.ant", text)
    assert (str(model.rhs), list(model.parameters.values())) == ("(-k*x,)", [0.002])


def test_statements_outside_the_model_are_not_mistaken_for_it(load):
    pytest.importorskip("antimony")
    inside = "model m()\nx => ; k * x\nx = 1; k = 2\nend\n"
    with pytest.warns(cspgen.CspgenWarning, match="outside `model ... end` are not used"):
        assert list(load("m.ant", inside + "k = 5").parameters.values()) == [2]
    with pytest.warns(cspgen.CspgenWarning, match="model 'm' is not used"):
        assert str(load("m.ant", inside + "y' = 1; y = 0").states) == "(y,)"
    assert list(load("m.ant", inside + "M: m(); M.k = 5").parameters.values()) == [5]


def archive(path, method=zipfile.ZIP_DEFLATED, **files):
    with zipfile.ZipFile(path, "w", method) as file:
        for name, text in files.items():
            file.writestr(name, text)
    return path


def test_packed_models_are_read_in_memory(tmp_path):
    pytest.importorskip("libsbml")
    (tmp_path / "plain.xml").write_text(SBML, encoding="utf-8")
    (tmp_path / "m.xml.gz").write_bytes(gzip.compress(SBML.encode()))
    other = SBML.replace('initialAmount="1"', 'initialAmount="7"')
    manifest = '<omexManifest><content location="./sub/b.xml" master="true"/></omexManifest>'
    extras = {"__MACOSX/._a.xml": SBML, "run.py": "raise SystemExit", "plot.xml": "<sedML/>"}
    archive(tmp_path / "one.zip", **{"../a.xml": SBML}, **extras)
    archive(tmp_path / "two.zip", **{"a.xml": other, "sub/b.xml": SBML})
    archive(tmp_path / "m.omex", **{"a.xml": other, "sub/b.xml": SBML, "manifest.xml": manifest})
    before = set(tmp_path.parent.rglob("*"))
    expected = contents(cspgen.load(tmp_path / "plain.xml"))
    for path, name in {"m.xml.gz": "m", "one.zip": "one", "two.zip/sub/b.xml": "b"}.items():
        model = cspgen.load(tmp_path / path)
        assert (model.name, contents(model)) == (name, expected)
    assert contents(cspgen.load(tmp_path / "m.omex")) == expected
    assert list(cspgen.load(tmp_path / "m.omex/a.xml").initial.values()) == [7]
    with pytest.raises(ModelError, match=r"'a.xml', 'sub/b.xml'.*as in 'two.zip/a.xml'"):
        cspgen.load(tmp_path / "two.zip")
    with pytest.raises(ModelError, match=r"named 'run\.py'"):
        cspgen.load(tmp_path / "one.zip/run.py")
    assert set(tmp_path.parent.rglob("*")) == before


def test_bad_archives_are_explained(tmp_path):
    huge = SBML + " " * MAX_FILE_BYTES
    (tmp_path / "big.xml.gz").write_bytes(gzip.compress(huge.encode(), 1))
    (tmp_path / "cut.xml.gz").write_bytes(gzip.compress(SBML.encode())[:-20])
    (tmp_path / "m.py.gz").write_bytes(gzip.compress(PYTHON.encode()))
    (tmp_path / "page.omex").write_text("<html>Not found</html>")
    archive(tmp_path / "big.zip", **{"m.xml": huge})
    archive(tmp_path / "none.zip", **{"m.py": PYTHON})
    archive(tmp_path / "bzip.zip", zipfile.ZIP_BZIP2, **{"m.xml": SBML})
    messages = {
        **dict.fromkeys(["big.xml.gz", "big.zip"], "Unpacked, .* larger than the limit"),
        **dict.fromkeys(["cut.xml.gz", "page.omex"], "cannot be unpacked"),
        "m.py.gz": "format is unknown",
        "none.zip": "holds no SBML",
        "bzip.zip": "other than deflate",
    }
    for name, message in messages.items():
        with pytest.raises(cspgen.CspgenError, match=message):
            cspgen.load(tmp_path / name)


@pytest.mark.parametrize(("name", "extra"), [("m.xml", "sbml"), ("m.ant", "antimony")])
def test_a_missing_extra_gives_the_install_command(load, monkeypatch, name, extra):
    for module in [module for module in sys.modules if module.startswith("cspgen.model.sbml")]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ModelError, match=rf'pip install "\.\[{extra}\]"'):
        load(name, SBML)


def test_the_cascade_is_the_same_in_python_and_antimony():
    pytest.importorskip("antimony")
    python, antimony = (
        cspgen.load(EXAMPLES / f"mapk_cascade.{suffix}") for suffix in ("py", "ant")
    )
    assert contents(python) == contents(antimony)
